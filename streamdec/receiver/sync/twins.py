"""The orientations that a code cannot tell from the true one: its *twins*.

In a twin, every valid stream reads as another valid stream. So they are found by encoding random
data, and testing the code's checks on each view of it.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.framing.bits import Bits
from streamdec.framing.mapping import modulated
from streamdec.framing.modulation import Orientation
from streamdec.pipeline.pipeline import Pipeline
from streamdec.receiver.frontend.kinds import front_end_for
from streamdec.receiver.grading import frame_length, frame_symbols
from streamdec.receiver.layout import layout_of
from streamdec.receiver.report import Counters
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.soft_parity import soften, weigh
from streamdec.receiver.sync.start_scan import opening_for
from streamdec.receiver.sync.visible_checks import visible_checks

_FRAMES = 12
_DELAYS = range(5)  # that a view may add, in symbols
_MOST_BROKEN = 0.05  # a decoder would take so few broken checks for noise
_CERTAIN = 20


class Twin(NamedTuple):
    orientation: Orientation
    flips: Bits | None  # what it adds to each period's information bits, if it does no more
    shows_at_start: bool = True  # a stream cannot open in this twin


@lru_cache(maxsize=64)
def twins_of(code: Code, settings: ReceiverSettings) -> tuple[Twin, ...]:
    if settings.pilots or settings.interleave:  # pilots or markers show the orientation
        return ()
    periods = _FRAMES * frame_length(code) // code.period_bits
    data = np.random.default_rng(0).integers(0, 2, (periods, code.period_information), np.uint8)
    symbols, modulation = Encoder(code).encode(data.ravel()), settings.modulation
    symbols = symbols[: symbols.size - symbols.size % modulation.sample_symbols]
    front_end = front_end_for(code, replace(settings, auto_scale=False), Counters())
    history = InputHistory(symbols.size, demapper := front_end.demapper)
    for piece in front_end.process([modulated(modulation, symbols)], 1.0):
        history.append(piece)
    twins, opening = [], opening_for(code, demapper.has_signs)
    signs = (1, -1) if demapper.has_signs else (1,)
    for view, sign in list(product(range(demapper.views), signs))[1:]:
        llrs = sign * _CERTAIN * np.sign(history.read(0, history.end, view))
        for delay in _DELAYS:
            if _is_valid(code, llrs[delay:]):
                flips = _flips(code, settings, llrs[delay:], data)
                start = opening.weigh(llrs[None, delay:], np.zeros(1, np.intp))[0, 0, 0, 0]
                shows = flips is not None and bool(start < 0)
                twins.append(Twin(demapper.orientation(view, sign, -delay), flips, shows))
                break
    return tuple(twins)


def _is_valid(code: Code, llrs: NDArray[np.int8]) -> bool:
    checks = visible_checks(code)
    llrs = llrs[4 * frame_symbols(code) :]  # the gain is known
    evidence = weigh(checks, soften(checks, llrs[: 2 * checks.span + 4096], 0), 0, agreement=1)
    return evidence.surplus >= (1 - 2 * _MOST_BROKEN) * evidence.expected


def _flips(
    code: Code, settings: ReceiverSettings, llrs: NDArray[np.int8], data: Bits
) -> Bits | None:
    """By decoding, since punctured bits may carry information too."""
    pipeline = Pipeline(code, settings.decoder.for_code(code), mid_stream=True)
    posteriors = np.concatenate([pipeline.push(llrs), pipeline.flush()])
    decoded = layout_of(code).information.decisions(posteriors, 0)
    middle = slice(len(data) // 3, 2 * len(data) // 3)
    flips = np.resize(decoded, data.shape)[middle] ^ data[middle]
    return flips[0] if (flips == flips[0]).all() else None
