"""When to search a code that has no known symbols, and how far back."""

from streamdec.codes.model import Code
from streamdec.receiver.frontend.demapper import Demapper
from streamdec.receiver.sync.alignment import Alignment, Phase
from streamdec.receiver.sync.blind_scan import STRIDES, sieve_for
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.phase_search import Found, Search

_FIRST_STRIDES = 2
_SHORTEST_PAUSE = 8  # strides between searches while the decoder runs


class BlindSearch(Search):
    """Searches by the code's parity checks alone, in windows that grow."""

    def __init__(self, code: Code, demapper: Demapper) -> None:
        self._sieve = sieve = sieve_for(code, demapper.has_signs)
        super().__init__(code, demapper, sieve.window, sieve.length(_FIRST_STRIDES))

    def _acquire(self, history: InputHistory, until: int) -> Found | None:
        while (now := self._due) <= until:
            start = max(self.held_from, now - self.window)
            if phase := self._find_in_usual_views(history, start, now, None):
                return self._alignment(start, phase), now
            strides = (now - history.origin - self._checks.span) // self._sieve.stride
            if strides >= 2 * STRIDES and (found := self._give_up(history, start, now)):
                return found
            self._due += min(strides, STRIDES) * self._sieve.stride
        return None

    def _recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> tuple[int, Phase] | None:
        end = min(now, offset + self.window)
        start = max(self._bad_from or 0, end - self.window)
        if end - start < self._first_search:
            return None
        self._due = now + max(end - start - self._checks.span, _SHORTEST_PAUSE * self._sieve.stride)
        phase = self._find_in_usual_views(history, start, end, self._phase_at(start, present))
        return phase and (start, phase)

    def _find_in_usual_views(
        self, history: InputHistory, start: int, end: int, present: Phase | None
    ) -> Phase | None:
        """A match there may be a partial one of the code in another view, so then try all."""
        phase = self._sift(history, start, end, present, self.views)
        if phase and self.views < self._demapper.views:
            return self._find(history, start, end, present, is_last=False)
        return phase

    def _find(
        self, history: InputHistory, start: int, end: int, present: Phase | None, is_last: bool
    ) -> Phase | None:
        return self._sift(history, start, end, present, self._demapper.views, is_last=is_last)

    def _sift(
        self,
        history: InputHistory,
        start: int,
        end: int,
        present: Phase | None,
        views: int,
        *,
        is_last: bool = False,
    ) -> Phase | None:
        likely = None if present else (start - history.origin) % self._period  # from symbol 0
        llrs = history.read_views(start, end, views)
        return self._sieve.find(llrs, present, likely=likely, last_chance=is_last)
