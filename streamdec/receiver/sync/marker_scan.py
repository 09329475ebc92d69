"""Grading the phase and polarity of a code that has markers, which are known symbols.

The signs of the latest periods are added up symbol by symbol, and the markers are tried against
those sums at every phase. That is cheap enough to do after each period. Periodic data can imitate
markers, so the code's parity checks have the last word.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.compiled import compiled
from streamdec.receiver.grading import frame_length
from streamdec.receiver.sync.alignment import Phase
from streamdec.receiver.sync.evidence import soften, weigh
from streamdec.receiver.sync.visible import visible_checks

_WINDOW_FRAMES = 12
_CONVINCING = 5.0  # standard deviations on noise, first of the markers and then of the checks
_MOST_CANDIDATES = 64


class MarkerScan:
    """Searches follow each other by `stride` symbols, and each looks `window` symbols back."""

    def __init__(self, code: Code) -> None:
        self._checks, self._period = visible_checks(code).lightest(), code.period_symbols
        self.stride = frame_length(code) // code.period_bits * code.period_symbols
        self.window = _WINDOW_FRAMES * self.stride
        self._places = np.flatnonzero(code._is_marker)
        self._signs = 1 - 2 * code._is_inverted[self._places].astype(np.int16)

    def first_promising(self, llrs: NDArray[np.int8], end: int, present: Phase | None) -> int:
        """The first of `end`, `end` + `stride` and so on at which markers other than the `present`
        ones stand out in the window before it. If there is none, the first beyond `llrs`."""
        return self._scan(llrs, end, present)[0]

    def find(
        self, llrs: NDArray[np.int8], present: Phase | None = None
    ) -> tuple[Phase | None, int]:
        """The phase that one window shows, if it beats `present`; and how many were weighed."""
        end, scores = self._scan(llrs, llrs.size, present)
        if end > llrs.size:
            return None, 0
        sizes = np.abs(scores)
        if present:
            sizes[sizes <= present.sign * scores[present.symbol]] = 0
        close = np.flatnonzero(4 * sizes > 3 * sizes.max())
        candidates = close[np.argsort(-sizes[close], kind="stable")[:_MOST_CANDIDATES]].tolist()
        for symbol in candidates:
            sign = 1 if scores[symbol] > 0 else -1
            evidence = weigh(self._checks, soften(self._checks, llrs, symbol), symbol)
            if evidence.deviations(sign) > _CONVINCING:
                return Phase(symbol, sign), len(candidates)
        return None, len(candidates)

    def _scan(
        self, llrs: NDArray[np.int8], end: int, present: Phase | None
    ) -> tuple[int, NDArray[np.int16]]:
        """Also the last window's scores, by the symbol of the period that `llrs` would begin at."""
        period, scores = self._period, np.zeros(self._period, np.int16)
        skip = end % period  # so that windows are whole periods
        ignored = (-(present.symbol + skip) % period, present.sign) if present else (0, 0)
        markers, lengths = (self._places, self._signs), (self.stride, self.window)
        found = skip + _scan(llrs[skip:], end - skip, *lengths, *markers, *ignored, scores)
        return found, np.roll(scores[::-1], 1 - skip)


marker_scan_for = lru_cache(maxsize=16)(MarkerScan)


@compiled
def _scan(
    llrs: Any,
    end: int,
    stride: int,
    window: int,
    places: Any,
    signs: Any,
    ignored: int,
    ignored_sign: int,
    scores: Any,
) -> int:
    """scores[k] is for a period that starts at llrs[k]."""
    period = scores.size
    sums = np.zeros(2 * period, np.int16)  # twice over, so that every phase reads in one run
    oldest = newest = max(0, end - window)
    while end <= llrs.size:
        for start in range(newest, end, period):
            _add_signs(llrs[start:], 1, sums[:period])
        for start in range(oldest, end - window, period):
            _add_signs(llrs[start:], -1, sums[:period])
        newest, oldest = end, max(0, end - window)
        total, copy = np.int32(0), sums[period:]
        for k in range(period):
            copy[k] = sums[k]
            total = np.int32(total + sums[k])
        bias = np.int16(total * signs.sum() // period)  # an offset from zero fits every phase
        for k in range(period):
            scores[k] = -bias
        for marker in range(places.size):
            shifted, sign = sums[places[marker] :], signs[marker]
            for k in range(period):
                scores[k] += np.int16(sign * shifted[k])

        kept, highest, lowest = scores[ignored], np.int16(0), np.int16(0)
        if kept * ignored_sign > 0:
            scores[ignored] = 0
        for k in range(period):
            highest = scores[k] if scores[k] > highest else highest
            lowest = scores[k] if scores[k] < lowest else lowest
        scores[ignored] = kept
        best = max(highest, -lowest)
        bar = _CONVINCING * math.sqrt(places.size * ((end - oldest) // period))
        if best > bar and best > kept * ignored_sign:
            break
        end += stride
    return end


@compiled(no_cpython_wrapper=True)
def _add_signs(llrs: Any, weight: int, sums: Any) -> None:
    step = np.int16(weight)
    for k in range(sums.size):
        sums[k] += np.int16(step * np.int16(np.int8(llrs[k] > 0) - np.int8(llrs[k] < 0)))
