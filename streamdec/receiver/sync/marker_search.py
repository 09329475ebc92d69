"""When to search a code that has markers, and how far back."""

from streamdec.codes.model import Code
from streamdec.receiver.frontend.demapper import Demapper
from streamdec.receiver.sync.alignment import Alignment, Phase
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.marker_scan import marker_scan_for
from streamdec.receiver.sync.phase_search import Found, Search

# Windows, after markers that the checks did not bear out. An interleaver's fill shows one such
# phase, and the stream's start must still be held when the pause ends.
_LONGEST_PAUSE, _LONGEST_PAUSE_FOR_ONE = 2, 0.5
_LOOK_AHEAD = 16  # windows, shared among the views


class MarkerSearch(Search):
    """Searches by the code's markers, in a window that slides."""

    def __init__(self, code: Code, demapper: Demapper) -> None:
        self._scan = scan = marker_scan_for(code, demapper.has_signs)
        super().__init__(code, demapper, scan.window, scan.window // 2)

    def restart(self, offset: int) -> None:
        super().restart(offset)
        self._weighed_at = offset, 0  # and the pause that followed

    def _acquire(self, history: InputHistory, until: int) -> Found | None:
        while self._is_promising_by(history, until, None):
            now = self._due
            if found := self._weigh(history, now, None):
                self._hold_for(now, history)
                return self._alignment(*found), now
        self._hold_for(until, history)
        return None

    def _recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> tuple[int, Phase] | None:
        self._due = now
        is_promising = self._is_promising_by(history, now, present)
        return self._weigh(history, now, present) if is_promising else None

    def _find(
        self, history: InputHistory, start: int, end: int, present: Phase | None, is_last: bool
    ) -> Phase | None:
        return self._scan.find(history.read_views(start, end), present)[0]

    def _hold_for(self, now: int, history: InputHistory) -> None:
        self.held_from = max(history.origin, now - 2 * self.window)

    def _is_promising_by(
        self, history: InputHistory, until: int, present: Alignment | None
    ) -> bool:
        """Pass over the searches that would find nothing. Is one left by that offset?"""
        while self._due <= until:
            start = max(history.origin, self._due - self.window)
            end = min(history.end, self._due + max(4, _LOOK_AHEAD // self.views) * self.window)
            views, phase = history.read_views(start, end, self.views), None
            if present:
                phase = self._phase_at(start, present)
            self._due = start + self._scan.first_promising(views, self._due - start, phase)
            if self._due <= end:
                break
        return self._due <= until

    def _weigh(
        self, history: InputHistory, now: int, present: Alignment | None
    ) -> tuple[int, Phase] | None:
        """An offset and its phase. Weighing is slow, so pauses grow while it is in vain."""
        start, stride = max(history.origin, now - self.window), self._scan.stride
        before = present and self._phase_at(start, present)
        phase, weighed = self._scan.find(history.read_views(start, now), before)
        last, pause = self._weighed_at
        pause = 2 * pause if now - last <= pause + stride else stride
        pause = min(pause, int(_LONGEST_PAUSE_FOR_ONE * self.window) // stride * stride)
        pause = stride if phase else min(max(pause, weighed * stride), _LONGEST_PAUSE * self.window)
        self._weighed_at, self._due = (now, pause), now + pause
        return phase and (start, phase)
