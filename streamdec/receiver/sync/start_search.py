"""When and where to look for the start of a stream: in all input that does not decode."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.frontend.demapper import Demapper
from streamdec.receiver.sync.alignment import Alignment
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.soft_parity import CLEAR_LEAD
from streamdec.receiver.sync.start_scan import opening_for

# Log-likelihood ratios: of the cut checks, and of all checks.
_CUT_BAR, _BAR = 10.0, 30.0
_IN_PHASE_BAR = 13.0  # of both
_FIRST_SYMBOL_BONUS = 7.0  # the input's first symbol is the likeliest start of all
_FINALISTS = 8
_FLOOD = 8  # if over one place in so many is promising, the input is constant and no start
_NEAR, _LOOK_AHEAD = 128, 1 << 17  # symbols

Places = NDArray[np.intp]


class StreamStart(NamedTuple):
    offset: int
    sign: int
    view: int
    known_at: int  # the offset up to which the input was read
    is_unique: bool  # it looks like a start in no other orientation


class StartSearch:
    """Every offset before `due` has been ruled out. A start shows `reach` symbols after it.

    A quick scan picks the places to weigh, and overlooks a weak start now and then. So multiples of
    `grid`, where pilots put a stream's start, are always weighed.
    """

    def __init__(self, code: Code, demapper: Demapper, grid: int) -> None:
        self._opening, self._period = opening_for(code, demapper.has_signs), code.period_symbols
        self.reach, self._grid = self._opening.reach, grid
        self.restart(0)

    def restart(self, offset: int) -> None:
        self.due = offset
        self._is_busy = False  # the last look ahead was cut short by a promising place
        # What the looks ahead have found, before which offset, and in how many views
        self._seen: tuple[Places, int, int] = np.empty(0, np.intp), offset, 0

    def anywhere(self, history: InputHistory, before: int, views: int) -> StreamStart | None:
        """The first start from `due` on and `before` that offset, in the first `views`."""
        before = min(before, history.end - self.reach + 1)
        while self.due < before:
            first = self.due
            count = min(before - first, _LOOK_AHEAD) if self._is_busy else _LOOK_AHEAD
            last = min(history.end - self.reach, first + count)
            places = self._promising(history, first, last + 1, views)
            self._is_busy = places.size > _FINALISTS
            while (index := places.searchsorted(self.due)) < places.size:
                self.due = int(places[index])
                if self.due >= before:
                    return None
                if start := self._examine(history, views):
                    return start
            self.due = max(self.due, last + 1)
        return None

    def at_phase(
        self, history: InputHistory, alignment: Alignment, oldest: int, now: int
    ) -> StreamStart | None:
        """The first start from `oldest` on that fits this phase. It needs less evidence."""
        first = oldest + -(oldest + alignment.shift) % self._period
        if first >= now:
            return None
        views = history.read_views(first, now)
        places = np.arange(0, now - first, self._period)
        passing = np.flatnonzero(self._scores(history, first, views, places)[0].any(axis=(0, 1)))
        if not passing.size:
            return None
        place = int(places[passing[0]])
        near = places[(places >= place) & (places < place + self.reach)] - place
        return self._best(history, first + place, min(now, first + place + self.reach), near)[0]

    def _promising(self, history: InputHistory, first: int, end: int, views: int) -> Places:
        """From `first`, which never goes back, to before `end`. No symbol is scanned twice."""
        places, seen, seen_views = self._seen
        if views != seen_views or seen < first:
            places, seen = places[:0], first
        if seen < end:
            llrs = history.read_views(seen, end - 1 + self.reach, views)
            places, seen = np.append(places, seen + self._scan(llrs, seen)[0]), end
        places = places[places.searchsorted(first) :]
        self._seen = places, seen, views
        return places[: places.searchsorted(end)]

    def _scan(self, views: NDArray[np.int8], first: int) -> tuple[Places, NDArray[np.uint8]]:
        """The promising places in views that begin at `first`, and how badly each one fits."""
        places, broken = self._opening.promising(views)
        if not self._grid or not views.any():  # erasures are slow to rule out
            return places, broken
        likely = np.arange(-first % self._grid, views.shape[1] - self.reach + 1, self._grid)
        likely = likely[self._opening.weigh(views, likely)[0, 0, 0] > _CUT_BAR]
        places, index = np.unique(np.append(likely, places), return_index=True)
        return places, np.append(np.zeros(likely.size, np.uint8), broken)[index]

    def _examine(self, history: InputHistory, views: int) -> StreamStart | None:
        """Weigh the best places around the promising one at `due`, all on the same symbols. If a
        later one wins, `due` moves there, as its rivals may lie beyond these."""
        offset, ahead = self.due, self.reach // 2
        first, end = max(history.origin, offset - _NEAR), offset + self.reach
        llrs, self.due = history.read_views(first, end, views), offset + ahead
        erasures = np.zeros((len(llrs), ahead - 1), np.int8)
        places, broken = self._scan(np.concatenate([llrs, erasures], axis=1), first)
        if places.size > ahead // _FLOOD:
            return None
        finalists = places[np.argsort(broken, kind="stable")[:_FINALISTS]]
        cut, whole = self._opening.weigh(llrs, finalists)
        scores = np.where(cut > _CUT_BAR, whole, 0).max(axis=(0, 1))
        if scores.max() <= _BAR:
            return None
        # A quasi-cyclic code fits nearly as well a few symbols off.
        rivals = places[np.abs(places - finalists[scores.argmax()]) <= _NEAR]
        start, lead = self._best(history, first, end, rivals)
        if start and start.offset > offset:
            self.due = start.offset
            return None
        return start if lead > CLEAR_LEAD else None

    def _best(
        self, history: InputHistory, first: int, end: int, places: Places
    ) -> tuple[StreamStart | None, float]:
        """In any view, and its lead over the best at another phase."""
        passes, scores = self._scores(history, first, history.read_views(first, end), places)
        if not passes.any():
            return None, 0.0
        view, inverted, k = np.unravel_index(np.where(passes, scores, 0).argmax(), scores.shape)
        best, elsewhere = scores[view, inverted, k], (places - places[k]) % self._period > 0
        lead = best - scores[:, :, elsewhere].max(initial=0)
        is_unique = np.count_nonzero(scores.max(axis=2) > best - CLEAR_LEAD) == 1
        sign = -1 if inverted else 1
        return StreamStart(first + int(places[k]), sign, int(view), end, bool(is_unique)), lead

    def _scores(
        self, history: InputHistory, first: int, views: NDArray[np.int8], places: Places
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """By view, sign and place: whether a start is there, and how strongly."""
        scores = self._opening.weigh(views, places)
        if first + places[0] == history.origin:
            scores[..., 0] += _FIRST_SYMBOL_BONUS
        return (scores[0] > _CUT_BAR) & (scores[1] > _CUT_BAR), scores[1]


class InPhaseStartSearch(StartSearch):
    """For upright input whose periods begin at multiples of their length, as a deinterleaver's do.
    With so few places to try, it finds a much weaker start."""

    def anywhere(self, history: InputHistory, before: int, views: int) -> StreamStart | None:
        before = min(before, history.end - self.reach + 1)
        first, self.due = self.due + -self.due % self._period, max(self.due, before)
        if first >= before:
            return None
        places = np.arange(0, before - first, self._period)
        llrs = history.read_views(first, before - 1 + self.reach)
        if not llrs.any():  # erasures are slow to rule out
            return None
        scores = self._opening.weigh(llrs, places)[:, 0, 0].min(axis=0)
        if not (passing := places[scores > _IN_PHASE_BAR]).size:
            return None
        offset = first + int(passing[0])
        self.due = offset + 1
        return StreamStart(offset, 1, 0, offset + self.reach, is_unique=True)
