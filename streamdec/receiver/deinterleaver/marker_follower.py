"""Finding and keeping the code's period in an interleaved stream, where only the markers show it.

Each marker votes with log(1 + trust·tanh(LLR/2)). Summed, that is a likelihood ratio against noise,
however the LLRs are scaled, and a fade counts neither way. While the votes at the present alignment
are bad, every other one keeps a running sum that never falls below 0 (Page's test).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled
from streamdec.receiver.sync.alignment import Alignment
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.soft_parity import SOFT

_UNITS_PER_NAT = 64
_VOTES = np.rint(_UNITS_PER_NAT * np.log1p(0.9 * SOFT)).astype(np.int16)  # by an int8 LLR's bits
_DOUBTFUL, _MOST_DOUBT, _CONVINCING = (nats * _UNITS_PER_NAT for nats in (6, 12, 28))
_MARKERS_IN_REACH = 576  # enough to convince on any channel that a code can cross
_PERIODS_AT_ONCE = 16


class MarkerFollower:
    """It is `in_doubt` until it has an alignment, and while the markers contradict that one."""

    def __init__(self, code: Code, views: int, has_signs: bool) -> None:
        self._period, self._has_signs = code.period_symbols, has_signs
        self._mask = 1 - 2 * code._is_inverted.astype(np.int16)
        self._places = np.flatnonzero(code._is_marker)
        self._markers = self._places, code._is_inverted[self._places].astype(np.int64)
        self.reach = -(-_MARKERS_IN_REACH // self._places.size) * self._period  # symbols
        self._sums = np.zeros((views, 1 + has_signs, self._period), np.int16)
        self.begin(0, Alignment())
        self.watch(np.empty(0, np.int8), 0)  # these two compile now
        _search(np.empty((views, 0), np.int8), *self._markers, _VOTES, self._sums)

    def begin(self, offset: int, alignment: Alignment | None) -> None:
        self.alignment, self.in_doubt = alignment, alignment is None
        self._doubt, self.good_until = 0, offset  # where there was last no doubt at all
        self._restart_search(offset)

    def watch(self, llrs: NDArray[np.int8], offset: int) -> int:
        """Weigh the markers in upright LLRs. Returns how many it took before `in_doubt` changed."""
        assert self.alignment
        place = (offset + self.alignment.shift) % self._period
        taken, self._doubt, good, in_doubt = _watch(
            llrs, place, self._period, *self._markers, _VOTES, self._doubt, self.in_doubt
        )
        self.good_until = offset + good if good else self.good_until
        if in_doubt and not self.in_doubt:
            self._restart_search(max(self.good_until, offset + taken - self.reach // 2))
        self.in_doubt = in_doubt
        return taken

    def search(self, history: InputHistory, until: int) -> tuple[Alignment, int] | None:
        """The first alignment that is convincing by that offset, and where it became so."""
        period = self._period
        while periods := min((until - self._searched) // period, _PERIODS_AT_ONCE):
            views = history.read_views(self._searched, self._searched + periods * period)
            taken, is_found = periods, False
            if views.any():
                taken, is_found = _search(views, *self._markers, _VOTES, self._sums)
            self._searched += taken * period
            if is_found:
                return self._best(views[:, (taken - 1) * period : taken * period]), self._searched
        return None

    def _restart_search(self, offset: int) -> None:
        self._searched, self._sums[:] = offset, 0

    def _best(self, last_period: NDArray[np.int8]) -> Alignment:
        """Constant data repeats the mask, parts of which look like the markers. Then the whole
        mask decides. The slip is taken to be the smallest, so that later bits keep their place."""
        period, sums = self._period, self._sums

        def score(index: int) -> int:
            view, inverted, start = np.unravel_index(index, sums.shape)
            fit = np.roll(self._mask, start) @ np.sign(last_period[view]).astype(np.int32)
            fit = -fit if inverted else fit
            return int(sums.flat[index]) + (_CONVINCING if 4 * fit > period else 0)

        close = np.flatnonzero(sums > sums.max() // 2)
        best = max(close[np.argsort(-sums.flat[close], kind="stable")[:64]], key=score)
        view, inverted, start = map(int, np.unravel_index(best, sums.shape))
        shift = self.alignment.shift if self.alignment else 0
        slip = (period // 2 - self._searched - start - shift) % period - period // 2
        return Alignment(shift + slip, -1 if inverted else 1, view)


@compiled
def _watch(
    llrs: Any,
    place: int,
    period: int,
    places: Any,
    inverted: Any,
    votes: Any,
    doubt: int,
    in_doubt: bool,
) -> tuple[int, int, int, bool]:
    """The LLRs taken, the doubt, how many had been taken when it was last 0, and the verdict."""
    good = 0
    for start in range(-place, llrs.size, period):
        for marker in range(places.size):
            at = start + places[marker]
            if 0 <= at < llrs.size:
                vote = votes[np.uint8(-llrs[at] if inverted[marker] else llrs[at])]
                doubt = min(max(doubt - vote, 0), _MOST_DOUBT)
                good = good if doubt else at + 1
                if doubt == 0 if in_doubt else doubt > _DOUBTFUL:
                    return at + 1, doubt, good, not in_doubt
    return llrs.size, doubt, good, in_doubt


@compiled
def _search(views: Any, places: Any, inverted: Any, votes: Any, all_sums: Any) -> tuple[int, bool]:
    """all_sums[view, inverted, k] is for periods that start k symbols into those of `views`."""
    period = all_sums.shape[2]
    cast = np.empty((2, 2 * period), np.int16)  # for a 0 and for a 1, twice over
    for_zero, for_one = cast[0], cast[1]
    for number in range(views.shape[1] // period):
        best = np.int16(0)
        for view in range(views.shape[0]):
            llrs = views[view, number * period :]
            for k in range(period):
                for_zero[k] = for_zero[period + k] = votes[np.uint8(llrs[k])]
                for_one[k] = for_one[period + k] = votes[np.uint8(-llrs[k])]
            for sign in range(all_sums.shape[1]):
                sums = all_sums[view, sign]
                for marker in range(places.size):
                    shifted = cast[inverted[marker] ^ sign, places[marker] :]
                    for k in range(period):
                        sums[k] += shifted[k]
                for k in range(period):
                    sums[k] = sums[k] if sums[k] > 0 else np.int16(0)
                    best = sums[k] if sums[k] > best else best
        if best > _CONVINCING:
            return number + 1, True
    return views.shape[1] // period, False
