"""Grading the phase and orientation of a code that has markers, which are known symbols.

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
from streamdec.jit.compiled import LEAN, compiled
from streamdec.jit.simd import Memory, Value, Variable, counted, operation
from streamdec.receiver.grading import frame_symbols
from streamdec.receiver.sync.alignment import Phase
from streamdec.receiver.sync.soft_parity import soften, weigh
from streamdec.receiver.sync.visible_checks import visible_checks

_WINDOW_FRAMES = 12
_CONVINCING = 5.0  # standard deviations on noise, first of the markers and then of the checks
_MOST_CANDIDATES = 64


class MarkerScan:
    """Searches follow each other by `stride` symbols, and each looks `window` symbols back."""

    def __init__(self, code: Code, has_signs: bool) -> None:
        self._checks, self._period = visible_checks(code).lightest(), code.period_symbols
        self.stride = frame_symbols(code)
        self.window = _WINDOW_FRAMES * self.stride
        places, self._has_signs = np.flatnonzero(code._is_marker), has_signs
        self._markers = places, 1 - 2 * code._is_inverted[places].astype(np.int16), has_signs

    def first_promising(self, views: NDArray[np.int8], end: int, present: Phase | None) -> int:
        """The first of `end`, `end` + `stride` and so on at which markers other than the `present`
        ones stand out in the window before it. If there is none, the first beyond the views."""
        return self._scan(views, end, present)[0]

    def find(
        self, views: NDArray[np.int8], present: Phase | None = None
    ) -> tuple[Phase | None, int]:
        """The phase that one window shows, if it beats `present`; and how many were weighed."""
        end, scores = self._scan(views, views.shape[1], present)
        if end > views.shape[1]:
            return None, 0
        scores = np.roll(scores[:, ::-1], 1 - end % self._period, axis=1)  # by the first symbol
        sizes = np.abs(scores) if self._has_signs else scores.clip(0)
        if present:
            sizes[sizes <= present.sign * scores[present.view, present.symbol]] = 0
        close = np.flatnonzero(4 * sizes > 3 * sizes.max())
        candidates = close[np.argsort(-sizes.flat[close], kind="stable")[:_MOST_CANDIDATES]]
        for view, symbol in (divmod(index, self._period) for index in candidates.tolist()):
            sign = 1 if scores[view, symbol] > 0 else -1
            evidence = weigh(self._checks, soften(self._checks, views[view], symbol), symbol)
            if evidence.deviations(sign) > _CONVINCING:
                return Phase(symbol, sign, view), candidates.size
        return None, candidates.size

    def _scan(
        self, views: NDArray[np.int8], end: int, present: Phase | None
    ) -> tuple[int, NDArray[np.int16]]:
        """Also the last window's scores, by the view and by where its whole periods begin."""
        period, scores = self._period, np.zeros((len(views), self._period), np.int16)
        skip = end % period  # so that windows are whole periods
        symbol, sign, view = present or (0, 0, 0)
        ignored = view, -(symbol + skip) % period, sign
        found = _scan(views, skip, end, self.stride, self.window, *self._markers, *ignored, scores)
        return found, scores


marker_scan_for = lru_cache(maxsize=16)(MarkerScan)


@compiled
def _scan(
    views: Any,
    skip: int,
    end: int,
    stride: int,
    window: int,
    places: Any,
    signs: Any,
    has_signs: bool,
    ignored_view: int,
    ignored: int,
    ignored_sign: int,
    all_scores: Any,
) -> int:
    """all_scores[view, k] is for a period that starts at views[view, skip + k]."""
    period = all_scores.shape[1]
    # Twice over, so that every phase reads in one run
    all_sums = np.zeros((views.shape[0], 2 * period), np.int16)
    oldest = newest = max(skip, end - window)
    while end <= views.shape[1]:
        best = present = 0
        for view in range(views.shape[0]):
            llrs, sums, scores = views[view], all_sums[view], all_scores[view]
            for start in range(newest, end, period):
                _add_signs(llrs[start:], 1, sums[:period])
            for start in range(oldest, end - window, period):
                _add_signs(llrs[start:], -1, sums[:period])
            _correlate(sums, places, signs, scores)
            kept, highest, lowest = scores[ignored], np.int16(0), np.int16(0)
            if view == ignored_view:
                present = kept * ignored_sign
                scores[ignored] = 0 if present > 0 else kept
            for k in range(period):
                highest = scores[k] if scores[k] > highest else highest
                lowest = scores[k] if scores[k] < lowest else lowest
            scores[ignored], best = kept, max(best, int(highest), -int(lowest) * has_signs)
        newest, oldest = end, max(skip, end - window)
        if best > max(present, _CONVINCING * math.sqrt(places.size * ((end - oldest) // period))):
            break
        end += stride
    return end


@operation
def _score(
    width: str, sums: Memory, markers: list[Any], bias: Value, scores: Memory, phase: Value
) -> None:
    """So many phases at once."""
    lanes, (places, signs, count) = int(width), markers
    total = Variable(0 - scores.constant([0] * lanes).like(bias))
    for marker in counted(count):
        shifted = (sums + phase + (places + marker).load()).load(lanes)
        total.set(total + shifted * (signs + marker).load())
    (scores + phase).store(total)


@compiled(no_cpython_wrapper=True, **LEAN)
def _correlate(sums: Any, places: Any, signs: Any, scores: Any) -> None:
    period = scores.size
    total, copy = np.int32(0), sums[period:]
    for k in range(period):
        copy[k] = sums[k]
        total = np.int32(total + sums[k])
    bias = np.int16(total * signs.sum() // period)  # an offset from zero fits every phase
    markers, whole = (places, signs, places.size), period - period % 128
    for phase in range(0, whole, 128):
        _score("128", (sums, markers, bias, scores, phase))
    for phase in range(whole, period - period % 16, 16):
        _score("16", (sums, markers, bias, scores, phase))
    for phase in range(period - period % 16, period):
        _score("1", (sums, markers, bias, scores, phase))


@compiled(no_cpython_wrapper=True, **LEAN)
def _add_signs(llrs: Any, weight: int, sums: Any) -> None:
    step = np.int16(weight)
    for k in range(sums.size):
        sums[k] += np.int16(step * np.int16(np.int8(llrs[k] > 0) - np.int8(llrs[k] < 0)))
