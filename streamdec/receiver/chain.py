"""The receiver chain, for a run of consecutive symbols.

    front end → synchroniser → decoder → lock detector → output → payload
                     ↑                         │
                     └─────── bad bits ────────┘

Each part owns its state, and only this file knows them all. An *offset* counts the symbols of the
input, and a *position* counts the code bits of the sender's stream.
"""

import math
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.decoder import AlignedDecoder
from streamdec.receiver.frontend.front_end import FrontEnd, Symbols
from streamdec.receiver.health.diagnosis import diagnose
from streamdec.receiver.health.lock import LockDetector, Segment
from streamdec.receiver.health.statistics import Statistics
from streamdec.receiver.output import OutputStage
from streamdec.receiver.payload import Payload
from streamdec.receiver.report import Counters, Health, Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.states import Event, State
from streamdec.receiver.sync.synchroniser import Start, Synchroniser


class Chain:
    def __init__(self, code: Code, settings: ReceiverSettings, counters: Counters) -> None:
        self._code, self._settings, self._counters = code, settings, counters
        self._front_end = FrontEnd(code, settings)
        self._decoder = AlignedDecoder(code, settings.decoder)
        self._synchroniser = Synchroniser(code, self._decoder.delay, searches=settings.sync)
        self._lock = LockDetector(code, settings, self._decoder.units_per_llr)
        self._statistics = Statistics(code, settings, counters)
        self._output = OutputStage(code, counters)
        self._payload = Payload(code, settings, counters)
        self.state = State.SEARCHING

    @property
    def next_offset(self) -> int:
        return self._synchroniser.end

    @property
    def history_bytes(self) -> int:
        return self._synchroniser.history_bytes

    def begin_stream(self, offset: int) -> None:
        """A new stream, of which nothing before `offset` is known."""
        self.state = State.SEARCHING
        self._front_end.reset()
        self.resume_at(offset)

    def resume_at(self, offset: int) -> None:
        """The same stream goes on at `offset`, after `drain`."""
        start = self._synchroniser.begin(offset, keep_alignment=self.state.is_aligned)
        position = self._start_decoding(start) if start else 0
        self._statistics.begin(offset)
        self._output.begin(position)
        self._payload.restart()

    def push(self, values: NDArray[Any], scale: float, arrived: float) -> list[Output]:
        """Take the next samples, whose LLRs are values × scale."""
        self._statistics.note_arrival(self.next_offset, values.size, arrived)
        for symbols in self._front_end.process(values, scale):
            self._push(symbols)
        return self._payload.process(self._output.collect())

    def fill_gap(self, count: int) -> None:
        """Decode erasures in place of symbols that were lost. The next `push` returns the bits."""
        self._push(Symbols.erasures(count))

    def drain(self, *, end: bool) -> list[Output]:
        """Decide every symbol that can be decided. At the stream's `end`, the last says so."""
        if self.state.is_aligned or self._acquire(final=True):
            self._decode()
            while not self._deliver(self._judge_the_rest()):
                self._decode()
        self._statistics.skip_to(self.next_offset)
        is_padded = self.state.is_aligned and self._lock.ends_in_padding
        return self._payload.finish(self._output.collect(end=end), padded=is_padded)

    def health(self) -> Health:
        state = self.state
        is_locked = state is State.LOCKED
        esn0_db = self._front_end.esn0_db(self._statistics.channel_ber if is_locked else math.nan)
        return Health(
            locked=is_locked,
            diagnosis=self._diagnosis(state, esn0_db) if state.is_failing else "",
            esn0_db=esn0_db,
            estimated_ber=self._statistics.estimated_ber,
            mean_iterations=self._decoder.mean_iterations,
            iteration_limit=self._decoder.iteration_limit,
            pending_symbols=self._statistics.pending_symbols,
            inverted=self._synchroniser.is_inverting != self._payload.is_inverting,
            reference_found=self._payload.has_found_reference,
        )

    def _push(self, symbols: Symbols) -> None:
        self._synchroniser.append(symbols)
        if self.state.is_aligned or self._acquire(final=False):
            self._decode()

    def _acquire(self, *, final: bool) -> bool:
        start = self._synchroniser.acquire(final=final)
        self._statistics.skip_to(self._synchroniser.given_up_before)
        if start:
            self._start_decoding(start)
            if start.is_stream_start:
                self._payload.trust_polarity()
        elif final or self._synchroniser.is_overdue:
            self.state = self.state.after(Event.OVERDUE)
        return start is not None

    def _start_decoding(self, start: Start) -> int:
        """Returns the position of the first bit that will come out."""
        position = self._decoder.start(start)
        self._lock.start(start, position)
        self.state = self.state.after(Event.ALIGNED)
        return position

    def _decode(self) -> None:
        """Bring the decoder up to the newest symbol."""
        while symbols := self._synchroniser.pull():
            if (posteriors := self._decoder.push(symbols)).size:
                self._deliver(self._lock.judge(posteriors, self._synchroniser.next_search))

    def _judge_the_rest(self) -> Iterable[Segment]:
        return self._lock.judge_last(self._decoder.flush(), self._synchroniser.next_search)

    def _deliver(self, segments: Iterable[Segment]) -> bool:
        """False if a slip cut them short. The decoder has then been started anew."""
        for segment in segments:
            grading = segment.grading
            if grading and (start := self._synchroniser.follow(grading)):
                self._put_out(segment.cut_at_slip())
                self._counters.slips += 1
                self._start_decoding(start)
                return False
            self._put_out(segment)
        return True

    def _put_out(self, segment: Segment) -> None:
        # A stream's open end always decodes badly, which says nothing about the link.
        if segment.grading and (not segment.at_open_end or self.state is State.CONFIRMING):
            self.state = self.state.after(Event.GOOD if segment.locked else Event.BAD)
        self._output.add(segment, self._statistics.account(segment))

    def _diagnosis(self, state: State, esn0_db: float) -> str:
        if self._lock.started_inverted:
            return "the sign is inverted: a positive LLR must mean 0"
        spread = self._synchroniser.spread()
        return diagnose(
            self._code, self._settings, spread=spread, esn0_db=esn0_db, aligned=state.is_aligned
        )
