"""What the searches for the code's phase and orientation have in common.

Searches happen at set offsets in the stream, so how it is cut into messages changes nothing. They
read the demapper's usual views. The others are probed now and then, until one of them is seen.
"""

from abc import ABC, abstractmethod

from streamdec.codes.model import Code
from streamdec.receiver.frontend.demapper import Demapper
from streamdec.receiver.sync.alignment import Alignment, Phase
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.soft_parity import SURE, soften, weigh
from streamdec.receiver.sync.visible_checks import visible_checks

_EAGER_PROBES, _LONGEST_PROBE_PAUSE = 4, 32  # windows
_NEVER = 1 << 80

Found = tuple[Alignment, int]  # and the offset at which it became known


class Search(ABC):
    """`window` is the most symbols that one search reads, and `views` how many views it does."""

    def __init__(self, code: Code, demapper: Demapper, window: int, first_search: int) -> None:
        self._checks, self._period = visible_checks(code), code.period_symbols
        self._demapper, self.views = demapper, demapper.usual_views
        self.window, self._first_search = window, first_search
        self.restart(0)

    @property
    def due(self) -> int:
        """While the decoder runs: the offset from which bad bits set off a search."""
        return 0 if self._bad_from is None else self.earliest

    @property
    def earliest(self) -> int:
        """The offset of the next search."""
        return min(self._due, self._probe_due)

    def restart(self, offset: int) -> None:
        self.held_from = offset  # earlier symbols have been given up
        self._due = offset + self._first_search
        self._bad_from: int | None = None
        self._plan_probes(offset, _EAGER_PROBES)

    def acquire(self, history: InputHistory, *, final: bool) -> Found | None:
        """The first alignment of a stream. If `final`, no more input will come."""
        while not (found := self._acquire(history, min(history.end, self._probe_due))):
            now = min(history.end, self._probe_due)
            is_last = final and now == history.end
            if now < self._probe_due and not is_last:
                return None
            self._postpone_probe(now)
            start = max(self.held_from, now - self.window)
            if phase := self._find(history, start, now, None, is_last):
                return self._alignment(start, phase), now
            if is_last:
                return self._give_up(history, now, now)
        return found

    def recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> Alignment | None:
        """The bits are bad up to `offset`, with input up to `now`. Has the code moved?"""
        if self._bad_from is None:
            return None
        found = self._recheck(history, offset, now, present) if now >= self._due else None
        if not found and now >= self._probe_due:
            self._postpone_probe(now)
            end = min(now, offset + self.window)
            start = max(history.origin, end - self.window)
            phase = self._find(history, start, end, self._phase_at(start, present), is_last=False)
            found = phase and (start, phase)
        return found and self._slipped(present, *found)

    def note_good(self) -> None:
        """The decoder is doing well."""
        self._bad_from = None

    def note_bad(self, offset: int) -> None:
        """The decoder gives bad bits from `offset` on."""
        if self._bad_from is None:
            self._bad_from = max(offset, self.held_from)
            self._plan_probes(self._bad_from, 0)

    def note_view(self, view: int) -> None:
        """The code was seen in this view. If that is unusual, the radio can leave it in any."""
        if view >= self.views:
            self.views, self._probe_due = self._demapper.views, _NEVER

    @abstractmethod
    def _acquire(self, history: InputHistory, until: int) -> Found | None:
        """Make the searches that are due by that offset."""

    @abstractmethod
    def _recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> tuple[int, Phase] | None:
        """Make the search that is due. Returns an offset and its new phase."""

    @abstractmethod
    def _find(
        self, history: InputHistory, start: int, end: int, present: Phase | None, is_last: bool
    ) -> Phase | None:
        """The phase at `start`, in any view, if it beats the `present` one."""

    def _give_up(self, history: InputHistory, before: int, now: int) -> Found | None:
        """Where no phase stands out, a stream may still start at symbol 0: if it opens with a
        long run of zero bits, which fits every phase, or is too short to tell."""
        if self.held_from == history.origin:
            llrs, checks = history.read(history.origin, now), self._checks
            is_short = llrs.size < self._first_search
            if is_short or weigh(checks, soften(checks, llrs, 0), 0).deviations(1) > SURE:
                return Alignment(-history.origin % self._period), now
        self.held_from = before
        return None

    def _plan_probes(self, offset: int, eager: int) -> None:
        """Probe the unusual views in each of the first `eager` windows, then ever more seldom."""
        self._probes_from = offset + eager * self.window
        self._probe_due = offset + self.window if self.views < self._demapper.views else _NEVER

    def _postpone_probe(self, now: int) -> None:
        if self._probe_due < _NEVER:
            pause = min(now - self._probes_from, _LONGEST_PROBE_PAUSE * self.window)
            self._probe_due = now + max(pause, self.window)

    def _alignment(self, offset: int, phase: Phase) -> Alignment:
        return Alignment((phase.symbol - offset) % self._period, phase.sign, phase.view)

    def _phase_at(self, offset: int, alignment: Alignment) -> Phase:
        return Phase((offset + alignment.shift) % self._period, alignment.sign, alignment.view)

    def _slipped(self, present: Alignment, offset: int, phase: Phase) -> Alignment:
        """By the smallest slip that puts `phase` at `offset`, so that later bits keep theirs."""
        half, self._bad_from = self._period // 2, None
        slip = (phase.symbol - offset - present.shift + half) % self._period - half
        return Alignment(present.shift + slip, phase.sign, phase.view)
