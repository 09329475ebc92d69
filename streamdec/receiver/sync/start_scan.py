"""Recognising where a stream starts, with no preamble.

The bits before a stream are zeros. So each check that reaches back across its start is cut short,
often to a symbol or two, and these *cut checks* hold nowhere else. Counting the lightest on hard
decisions picks out a few offsets cheaply. Soft evidence from all the opening's checks then decides.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit.compiled import LEAN, compiled
from streamdec.jit.simd import Memory, Value, Variable, cases, counted, operation
from streamdec.receiver import awgn
from streamdec.receiver.grading import frame_symbols
from streamdec.receiver.sync.soft_parity import DESIGN_MARGIN_DB, SOFT
from streamdec.receiver.sync.visible_checks import visible_checks

_REACH_FRAMES = 2
# In standard deviations on noise: what the counted checks should show, and what stands out.
_WANTED, _PROMISING = 6.0, 4.7
_MOST_COUNTED = 250  # in a byte
_AT_ONCE = 128  # offsets
_UNROLLED = 1, 2, 3
_TRUST = 0.9  # in a vote, so that LLRs which promise too much do little harm
_HOPELESS = -20.0


class _Checks(NamedTuple):
    """Check j holds `taps[starts[j] : starts[j + 1]]`. Its sign is negative if the mask makes the
    symbols add up to 1."""

    starts: NDArray[np.uint32]
    taps: NDArray[np.uint32]
    signs: NDArray[np.int8]


class Opening:
    """The checks within the first `reach` symbols of a stream."""

    def __init__(self, code: Code, has_signs: bool) -> None:
        self.reach = _REACH_FRAMES * frame_symbols(code)
        cut, whole = _opening_checks(code, self.reach)
        self._checks, self._cut_count = _packed(code, cut + whole), len(cut)
        agreement = 1 - 2 * awgn.error_rate(awgn.shannon_limit(code.rate) + DESIGN_MARGIN_DB)
        surplus = np.cumsum([0, *(agreement ** len(check) for check in cut[:_MOST_COUNTED])])
        shown = surplus / np.sqrt(np.arange(surplus.size).clip(1))
        count = int(np.argmax(shown >= min(_WANTED, shown.max())))
        weights = np.bincount([len(check) for check in cut[:count]], minlength=1)
        self._counted = (
            weights,
            self._checks.taps,
            (self._checks.signs < 0).view(np.uint8),
            has_signs,
        )
        self._too_many = max(0, math.ceil((count - _PROMISING * math.sqrt(count)) / 2))
        self._has_signs = has_signs

    def promising(self, views: NDArray[np.int8]) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
        """The places that stand out in any view, among those with a whole opening after them, and
        how many of the counted checks each one breaks."""
        count = views.shape[1] - self.reach + 1
        signs = np.empty((len(views), max(count, _AT_ONCE) + self.reach - 1), np.uint8)
        np.less(views, 0, out=signs[:, : views.shape[1]].view(np.bool_))
        signs[:, views.shape[1] :] = 0
        places, broken = np.empty(max(0, count), np.intp), np.empty(max(0, count), np.uint8)
        scratch = np.empty((3, _AT_ONCE), np.uint8)
        found = _promising(signs, *self._counted, self._too_many, scratch, places, broken)
        return places[:found].copy(), broken[:found].copy()

    def weigh(self, views: NDArray[np.int8], places: NDArray[np.intp]) -> NDArray[np.float64]:
        """Log-likelihood ratios against noise, as [cut checks or all, view, inverted, place].
        Checks that reach beyond the views do not count."""
        scores = np.empty((2, views.shape[0], 2, places.size))
        _weigh(views, places, *self._checks, self._cut_count, SOFT, scores)
        if not self._has_signs:
            scores[:, :, 1] = -np.inf
        return scores


opening_for = lru_cache(maxsize=16)(Opening)


def _opening_checks(code: Code, reach: int) -> tuple[list[list[int]], list[list[int]]]:
    """The cut checks, lightest first and none a sum of others; and the whole ones."""
    starts, taps, period, _, _ = visible_checks(code)
    is_marker, cut, whole = code._is_marker.tolist(), list[list[int]](), list[list[int]]()
    for first, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        check = taps[first:end].tolist()
        for shift in range(-(check[-1] // period) * period, reach - check[-1], period):
            kept = [tap + shift for tap in check if tap + shift >= 0]
            if not any(is_marker[tap % period] for tap in kept):
                (whole if len(kept) == len(check) else cut).append(kept)
    independent, basis = [], dict[int, int]()
    for check in sorted(cut, key=lambda check: (len(check), check[-1])):
        row = sum(1 << tap for tap in check)
        while row.bit_length() in basis:
            row ^= basis[row.bit_length()]
        if row:
            basis[row.bit_length()] = row
            independent.append(check)
    return independent, whole


def _packed(code: Code, checks: list[list[int]]) -> _Checks:
    starts = np.cumsum([0, *map(len, checks)]).astype(np.uint32)
    taps = np.array([tap for check in checks for tap in check], np.uint32)
    masked = np.append(0, np.cumsum(code._is_inverted[taps % code.period_symbols]))
    return _Checks(starts, taps, (1 - 2 * (np.diff(masked[starts]) % 2)).astype(np.int8))


@operation
def _count_broken(
    _: str,
    bits: Memory,
    taps: Memory,
    masks: Memory,
    first: Value,
    first_tap: Value,
    count: Value,
    weight: Value,
    out: Memory,
) -> None:
    """Add to `out` for `count` checks of one weight. The usual weights are unrolled."""
    broken = Variable(out.load(_AT_ONCE))
    for known in cases(weight, _UNROLLED):
        for check in counted(count):
            parities = Variable(broken.like((masks + first + check).load()))
            for edge in range(known) if known else counted(weight):
                tap = (taps + first_tap + check * weight + edge).load().as_index()
                parities.set(parities ^ (bits + tap).load(_AT_ONCE))
            broken.set(broken + parities)
    out.store(broken)


@compiled(**LEAN)
def _promising(
    views: Any,
    by_weight: Any,
    taps: Any,
    masks: Any,
    has_signs: bool,
    too_many: int,
    scratch: Any,
    places: Any,
    broken: Any,
) -> int:
    """Inverting the symbols turns each check of odd weight, and no other."""
    even, odd, fewest, odds, found = scratch[0], scratch[1], scratch[2], 0, 0
    for weight in range(1, by_weight.size, 2):
        odds += by_weight[weight]
    for start in range(0, places.size, _AT_ONCE):
        at, best = max(0, min(start, places.size - _AT_ONCE)), np.uint8(255)
        for k in range(_AT_ONCE):
            fewest[k] = 255
        for view in range(views.shape[0]):
            bits, check, edge = views[view][at:], 0, 0
            for k in range(_AT_ONCE):
                even[k] = odd[k] = 0
            for weight in range(1, by_weight.size):
                count, sums = by_weight[weight], scratch[weight % 2]
                if count:
                    _count_broken("", (bits, taps, masks, check, edge, count, weight, sums))
                check, edge = check + count, edge + count * weight
            for k in range(_AT_ONCE):
                inverted = np.uint8(odds - odd[k]) if has_signs else odd[k]
                here = np.uint8(even[k] + (inverted if inverted < odd[k] else odd[k]))
                fewest[k] = here if here < fewest[k] else fewest[k]
                best = here if here < best else best
        for place in range(start, min(start + _AT_ONCE, places.size) if best < too_many else 0):
            if fewest[place - at] < too_many:
                places[found], broken[found], found = place, fewest[place - at], found + 1
    return found


@compiled
def _weigh(
    views: Any, places: Any, starts: Any, taps: Any, signs: Any, cut: int, soft: Any, scores: Any
) -> None:
    for view in range(views.shape[0]):
        for k in range(places.size):
            llrs, upright, inverted = views[view, places[k] :], 0.0, 0.0
            for check in range(signs.size):
                mine = taps[starts[check] : starts[check + 1]]
                if mine[-1] < llrs.size:
                    vote = _TRUST * signs[check]
                    for tap in mine:
                        vote *= soft[np.uint8(llrs[tap])]
                    score = math.log1p(vote)
                    upright += score
                    inverted += math.log1p(-vote) if mine.size % 2 else score
                if check < cut:
                    scores[0, view, 0, k], scores[0, view, 1, k] = upright, inverted
                    if max(upright, inverted) < (_HOPELESS if check < cut - 1 else 0.0):
                        break
            if not cut:
                scores[0, view, :, k] = 0
            scores[1, view, 0, k], scores[1, view, 1, k] = upright, inverted
