"""The settings of pilots and the interleaver, which both ends of a link check in the same way.

This module imports nothing heavy. docs/pilots.md describes the two formats.
"""

from typing import TYPE_CHECKING

from streamdec.errors import InputError, one_of, whole_number
from streamdec.framing.modulation import REAL, Modulation

if TYPE_CHECKING:
    from streamdec.codes.model import Code

FRAMINGS = ("none", "packets")
PILOT_SPACINGS = (16, 32, 64)
DEEPEST_INTERLEAVER = 1 << 26  # symbols


def checked_framing(framing: str) -> str:
    return one_of("framing", framing, FRAMINGS)


def checked_pilots(pilots: int, modulation: Modulation) -> int:
    """The points from one pilot to the next, or 0 for none."""
    if (pilots := whole_number("pilots", pilots, -(1 << 63), 1 << 63)) not in (0, *PILOT_SPACINGS):
        raise InputError(f"pilots must be 16, 32 or 64, or 0 for none, not {pilots}")
    if pilots and modulation == REAL:
        raise InputError("pilots need complex samples: give a modulation or a constellation")
    return pilots


def checked_interleave(symbols: int) -> int:
    return whole_number("interleave", symbols, 0, DEEPEST_INTERLEAVER)


def data_share(pilots: int) -> float:
    """The share of the points that carry symbols."""
    return 1 - 1 / pilots if pilots else 1.0


def check_code(code: "Code", pilots: int, interleave: int) -> None:
    if (pilots or interleave) and not (code.window and code.markers.size):
        setting = "pilots need" if pilots else "interleave needs"
        raise InputError(f"{setting} a window code, such as window-16k, not {code.name}")
    if 0 < interleave < code.period_symbols:
        raise InputError(
            f"interleave must be at least a period of {code.name}, "
            f"{code.period_symbols} symbols, not {interleave}"
        )


def interleaver_delay(code: "Code", interleave: int) -> int:
    """The symbols by which the interleaver and its inverse delay a stream: whole periods."""
    check_code(code, 0, checked_interleave(interleave))
    return interleave - interleave % code.period_symbols
