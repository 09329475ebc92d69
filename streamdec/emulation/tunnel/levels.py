"""A link's signal, delay and rate, which flags, profiles and the control socket all set."""

import math
import reprlib
from collections.abc import Iterable
from itertools import combinations
from typing import TypeVar

from streamdec.emulation.channel import WIDEST_DB
from streamdec.errors import InputError

QUANTITIES = {
    "ebn0": "signal",
    "esn0": "signal",
    "propagation_delay": "delay",
    "symbol_rate": "rate",
    "baud": "rate",
}
_LONGEST_DELAY_SECONDS = 60
_RANGES = {
    "signal": (-WIDEST_DB, WIDEST_DB, f"within ±{WIDEST_DB} dB"),
    "delay": (0, _LONGEST_DELAY_SECONDS, f"from 0 to {_LONGEST_DELAY_SECONDS} seconds"),
    "rate": (1, math.nextafter(math.inf, 0), "1 or more"),
}

Levels = dict[str, float]  # by name, with at most one name for each quantity
Value = TypeVar("Value")


def checked_number(called: str, value: object, lowest: float, highest: float, rule: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{called} must be a number, not {reprlib.repr(value)}")
    if not lowest <= value <= highest:
        raise InputError(f"{called} must be {rule}, not {reprlib.repr(value)}")
    return float(value)


def checked_level(name: str, value: object, called: str) -> float:
    return checked_number(called, value, *_RANGES[QUANTITIES[name]])


def rivals_in(names: Iterable[str]) -> tuple[str, str] | None:
    """Two of them that set the same quantity."""
    pairs = combinations(names, 2)
    return next(((a, b) for a, b in pairs if QUANTITIES[a] == QUANTITIES[b]), None)


def without(levels: dict[str, Value], names: Iterable[str]) -> dict[str, Value]:
    """Less the quantities that these names set."""
    gone = {QUANTITIES[name] for name in names}
    return {name: value for name, value in levels.items() if QUANTITIES[name] not in gone}


def overlaid(below: Levels, above: Levels) -> Levels:
    return without(below, above) | above
