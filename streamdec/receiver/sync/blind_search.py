"""When to search a code that has no known symbols, and how far back."""

from streamdec.codes.model import Code
from streamdec.receiver.sync.alignment import Alignment
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.search import Search
from streamdec.receiver.sync.sieve import STRIDES, sieve_for

_FIRST_STRIDES = 2
_SHORTEST_PAUSE = 8  # strides between searches while the decoder runs


class BlindSearch(Search):
    """Searches by the code's parity checks alone, in windows that grow."""

    def __init__(self, code: Code) -> None:
        self._sieve = sieve = sieve_for(code)
        super().__init__(code, sieve.window, sieve.length(_FIRST_STRIDES))

    def acquire(self, history: InputHistory, *, final: bool) -> tuple[Alignment, int] | None:
        while self.due <= history.end or final:
            now, last = min(self.due, history.end), self.due >= history.end and final
            start = max(self.held_from, now - self.window)
            likely = (start - history.origin) % self._period  # if the stream began at symbol 0
            if phase := self._sieve.find(history.read(start, now), likely=likely, last_chance=last):
                return Alignment((phase.symbol - start) % self._period, phase.sign), now
            strides = (self.due - history.origin - self._checks.span) // self._sieve.stride
            if last or strides >= 2 * STRIDES:
                if self.held_from == history.origin and self._may_be_stream_start(
                    history.read(history.origin, now)
                ):
                    return Alignment(-history.origin % self._period), now
                self.held_from = now if last else start
            if last:
                break
            self.due += min(strides, STRIDES) * self._sieve.stride
        return None

    def recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> Alignment | None:
        if self._bad_from is None or now < self.due:
            return None
        end = min(now, offset + self.window)
        start = max(self._bad_from, end - self.window)
        if end - start < self._first_search:
            return None
        self.due = now + max(end - start - self._checks.span, _SHORTEST_PAUSE * self._sieve.stride)
        if not (
            phase := self._sieve.find(history.read(start, end), self._phase_at(start, present))
        ):
            return None
        if not self._checks.show_polarity:
            phase = phase._replace(sign=present.sign)
        return self._slipped(present, start, phase)
