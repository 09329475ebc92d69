"""When to search a code that has markers, and how far back."""

from streamdec.codes.model import Code
from streamdec.receiver.sync.alignment import Alignment, Phase
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.marker_scan import marker_scan_for
from streamdec.receiver.sync.search import Search

_LONGEST_PAUSE = 2  # windows, after markers that the checks did not bear out


class MarkerSearch(Search):
    """Searches by the code's markers, in a window that slides."""

    def __init__(self, code: Code) -> None:
        self._scan = scan = marker_scan_for(code)
        super().__init__(code, scan.window, scan.window // 2)

    def restart(self, offset: int) -> None:
        super().restart(offset)
        self._weighed_at = offset, 0  # and the pause that followed

    def acquire(self, history: InputHistory, *, final: bool) -> tuple[Alignment, int] | None:
        while self._skip_to_promising(history, None) <= history.end:
            now = self.due
            if found := self._find(history, now, None):
                self._hold_for(now, history)
                return Alignment((found[1].symbol - found[0]) % self._period, found[1].sign), now
        self._hold_for(min(self.due, history.end), history)
        if final:
            if self.held_from == history.origin and self._may_be_stream_start(
                history.read(history.origin, history.end)
            ):
                return Alignment(-history.origin % self._period), history.end
            self.held_from = history.end
        return None

    def recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> Alignment | None:
        if self._bad_from is None or now < self.due:
            return None
        self.due = now
        if self._skip_to_promising(history, present) > now:
            return None
        found = self._find(history, now, present)
        return found and self._slipped(present, *found)

    def _hold_for(self, now: int, history: InputHistory) -> None:
        self.held_from = max(history.origin, now - 2 * self.window)

    def _skip_to_promising(self, history: InputHistory, present: Alignment | None) -> int:
        """Pass over the searches that would find nothing, as far as the input goes."""
        if self.due <= history.end:
            start = max(history.origin, self.due - self.window)
            phase = present and self._phase_at(start, present)
            llrs = history.read(start, history.end)
            self.due = start + self._scan.first_promising(llrs, self.due - start, phase)
        return self.due

    def _find(
        self, history: InputHistory, now: int, present: Alignment | None
    ) -> tuple[int, Phase] | None:
        """An offset and its phase. Weighing is slow, so pauses grow while it is in vain."""
        start, stride = max(history.origin, now - self.window), self._scan.stride
        before = present and self._phase_at(start, present)
        phase, weighed = self._scan.find(history.read(start, now), before)
        last, pause = self._weighed_at
        pause = 2 * pause if now - last <= pause + stride else stride
        pause = stride if phase else min(max(pause, weighed * stride), _LONGEST_PAUSE * self.window)
        self._weighed_at, self.due = (now, pause), now + pause
        return phase and (start, phase)
