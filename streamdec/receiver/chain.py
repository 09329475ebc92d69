"""The receiver chain, for a run of consecutive symbols.

    front end → deinterleaver → synchroniser → decoder → lock detector → readout → output → payload
                                     ↑                         │
                                     └─────── bad bits ────────┘

With pilots, the front end also recovers the carrier. Each part owns its state, and only this file
knows them all. An *offset* counts the symbols of the input, and a *position* counts the code bits
of the sender's stream.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.link_format import check_code
from streamdec.framing.modulation import Orientation
from streamdec.receiver.decoder import AlignedDecoder
from streamdec.receiver.deinterleaver.deinterleaver import deinterleaver_for
from streamdec.receiver.frontend.demapper import Symbols
from streamdec.receiver.frontend.front_end import SHOWN_POINTS
from streamdec.receiver.frontend.kinds import front_end_for
from streamdec.receiver.health.diagnosis import Symptoms, diagnose
from streamdec.receiver.health.listener import Listener
from streamdec.receiver.health.lock import LockDetector, Segment
from streamdec.receiver.health.margin import margin_in_fades, qef_esn0_db
from streamdec.receiver.health.sender import study
from streamdec.receiver.health.statistics import Statistics
from streamdec.receiver.output import OutputStage
from streamdec.receiver.payload import Payload
from streamdec.receiver.readout import readout_for
from streamdec.receiver.report import Counters, Health, Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.states import Event, State
from streamdec.receiver.sync.synchroniser import Start, Synchroniser

_SETTLING = 8  # constraint lengths in which a decoder that has joined late may go on failing
_DIAGNOSED_ITEMS = 4096
_LONGEST_ERASURE = 1 << 20  # values at a time


class Chain:
    def __init__(self, code: Code, settings: ReceiverSettings, counters: Counters) -> None:
        check_code(code, settings.pilots, settings.interleave)
        self._code, self._settings, self._counters = code, settings, counters
        self._front_end = front_end_for(code, settings, counters)
        self._deinterleaver = deinterleaver_for(code, settings, self._front_end.demapper, counters)
        self._decoder = decoder = AlignedDecoder(code, settings.decoder)
        self._synchroniser = Synchroniser(
            code,
            self._deinterleaver.demapper,
            decoder.delay,
            searches=settings.sync,
            in_phase=bool(settings.interleave),
            grid=self._front_end.grid,
        )
        self._input = self._deinterleaver.history or self._synchroniser.history
        self._lock = LockDetector(code, settings, decoder.units_per_llr, self._synchroniser.window)
        self._statistics = Statistics(code, settings, counters)
        self._qef_db = qef_esn0_db(code, settings.modulation)
        self._listener = Listener(partial(study, code, settings))
        self._readout, self._output = readout_for(code), OutputStage(code, counters)
        self._payload = Payload(code, settings, counters)
        self._ready: list[Output] = []  # of senders' streams that have ended within this push
        self.begin_stream(0)

    @property
    def next_offset(self) -> int:
        """Among the input's values, which for a constellation are not its symbols."""
        return self._front_end.end

    @property
    def orientation_advice(self) -> str:
        return self._payload.resolver.advice

    @property
    def history_bytes(self) -> int:
        return self._synchroniser.history.memory_bytes

    def begin_stream(self, offset: int) -> None:
        """A new stream, of which nothing before the value at `offset` is known."""
        self.state, self._was_locked = State.SEARCHING, False
        self._gaps_when_locked = self._counters.gaps
        self._orientation: Orientation | None = None
        self._payload.begin()
        self.resume_at(offset, resumes=False)

    def resume_at(self, offset: int, *, resumes: bool = True) -> None:
        """The same stream goes on at `offset`, after `drain`."""
        self._front_end.begin(offset, resumes=resumes)
        offset = self._deinterleaver.begin(self._front_end.next_symbol, resumes=resumes)
        self._statistics.begin(offset)
        self._payload.resume()
        start = self._synchroniser.begin(offset, keep_alignment=self.state.is_aligned)
        position = self._start_decoding(start) if start else 0
        self._output.begin(position, is_stream_start=bool(start and start.is_stream_start))

    def push(self, parts: Sequence[NDArray[Any]], scale: float, arrived: float) -> list[Output]:
        """Take the next samples, whose LLRs are their values × scale."""
        first, symbols_in = self._front_end.end, self._settings.symbols_in
        count = symbols_in(first + sum(map(len, parts))) - symbols_in(first)
        offset = self._front_end.next_symbol + self._deinterleaver.lead
        self._statistics.note_arrival(offset, count, arrived)
        self._push(self._front_end.process(parts, scale))
        for values in parts:
            self._listener.push(values, scale, first, wanted=self.state is not State.LOCKED)
            first += values.size
        return self._release(self._payload.process(self._output.collect()))

    def fill_gap(self, count: int) -> None:
        """Decode erasures in place of values that were lost. The next `push` returns the bits."""
        erasures = np.zeros(min(count, _LONGEST_ERASURE), np.float32)
        for done in range(0, count, _LONGEST_ERASURE):
            self._push(self._front_end.process([erasures[: count - done]], 1.0))

    def drain(self, *, end: bool) -> list[Output]:
        """Decide every symbol that can be decided. At the stream's `end`, the last says so."""
        self._push(self._front_end.flush(), final=True)
        if self.state.is_aligned or self._acquire(final=True):
            self._decode()
            while not self._deliver(self._judge_the_rest()):
                self._decode()
        self._statistics.skip_the_rest()
        if end and self._deinterleaver.delay and self.state is State.CONFIRMING:
            self.state = self.state.after(Event.BAD)  # it ended before the deinterleaver was full
        is_padded = self.state.is_aligned and self._lock.ends_in_padding
        return self._release(self._payload.finish(self._output.collect(end=end), padded=is_padded))

    def health(self) -> Health:
        is_locked, resolver = self.state is State.LOCKED, self._payload.resolver
        esn0_db = self._front_end.esn0_db(self._statistics.channel_ber if is_locked else math.nan)
        carrier = self._front_end.carrier
        found = self._deinterleaver.orientation if self._settings.interleave else self._orientation
        found = Orientation(mirrored=carrier.mirrored) if self._settings.pilots else found
        orientation = self._orientation and found and found.after(resolver.orientation)
        stored = self._input.latest_samples(SHOWN_POINTS * self._settings.modulation.sample_values)
        margin_db = self._margin_db(esn0_db)  # a strong signal that does not decode has none
        return Health(
            locked=is_locked,
            diagnose=self._diagnosis(esn0_db),
            esn0_db=esn0_db,
            estimated_ber=self._statistics.estimated_ber,
            mean_iterations=self._decoder.mean_iterations,
            iteration_limit=self._decoder.iteration_limit,
            pending_symbols=self._statistics.pending_symbols,
            inverted=orientation is not None and orientation[:2] == (180, False),
            reference_found=self._payload.has_found_reference,
            orientation=orientation,
            ambiguity=resolver.advice if is_locked and resolver.is_open else "",
            margin_db=margin_db if is_locked or margin_db < 0 else math.nan,
            frequency_offset=carrier.frequency,
            interleaver_delay=self._deinterleaver.delay,
            look_ahead=self._front_end.look_ahead,
            points=self._front_end.points(stored[-SHOWN_POINTS:], orientation or Orientation()),
        )

    def _margin_db(self, esn0_db: float) -> float:
        if math.isnan(esn0_db) or (esn0s := self._front_end.recent_esn0s()) is None:
            return esn0_db - self._qef_db
        return margin_in_fades(self._code, self._settings.modulation, esn0s)

    def _push(self, pieces: Iterable[Symbols], *, final: bool = False) -> None:
        for symbols in self._deinterleaver.process(pieces, final=final):
            self._synchroniser.append(symbols)
            if self.state.is_aligned or self._acquire(final=False):
                self._decode()

    def _release(self, outputs: list[Output]) -> list[Output]:
        ready, self._ready = self._ready, []
        return ready + outputs

    def _acquire(self, *, final: bool) -> bool:
        start = self._synchroniser.acquire(final=final)
        self._statistics.skip_to(self._synchroniser.given_up_before)
        if start:
            self._start_decoding(start)
        elif final or (self._synchroniser.is_overdue and not self._deinterleaver.is_filling):
            self.state = self.state.after(Event.OVERDUE)
        return start is not None

    def _start_decoding(self, start: Start) -> int:
        """Returns the position of the first bit that will come out."""
        position = self._decoder.start(start)
        self._lock.start(start, position)
        self.state = self.state.after(Event.ALIGNED)
        settling = 0 if start.is_stream_start else _SETTLING * self._code.constraint_length
        self._settled_at = settling and start.input.position_at(start.known_at) + settling
        before, self._orientation = self._orientation, self._synchroniser.orientation
        self._counters.orientation_changes += before not in (None, self._orientation)
        if start.is_stream_start:
            self._ready += self._payload.finish(self._output.collect(), padded=False)
            self._payload.begin(is_stream_start=True, is_upright=start.is_upright)
            self._output.begin(position, is_stream_start=True)
        return position

    def _decode(self) -> None:
        """Bring the decoder up to the newest symbol."""
        while symbols := self._synchroniser.pull():
            if (posteriors := self._decoder.push(symbols)).size:
                self._deliver(self._lock.judge(posteriors, self._synchroniser.next_search))

    def _judge_the_rest(self) -> Iterable[Segment]:
        return self._lock.judge_last(self._decoder.flush(), self._synchroniser.next_search)

    def _deliver(self, segments: Iterable[Segment]) -> bool:
        """False if a slip or a new stream cut them short. The decoder has then started anew."""
        for segment in segments:
            grading = segment.grading
            if grading and (start := self._synchroniser.follow(grading)):
                self._put_out(segment.cut_at_slip())
                self._counters.slips += not start.is_stream_start
                self._start_decoding(start)
                return False
            self._put_out(segment)
        return True

    def _put_out(self, segment: Segment) -> None:
        if segment.grading and self._tells_of_the_link(segment, segment.grading.end):
            self.state = self.state.after(Event.GOOD if segment.locked else Event.BAD)
            if segment.locked:
                self._was_locked, self._gaps_when_locked = True, self._counters.gaps
        self._statistics.count_frames(segment)
        if segment.posteriors.size:
            view, (first, end) = segment.input, self._statistics.uncounted(segment)
            received = view.read(first, end), view.symbol_at(first)
            bits, errors = self._readout.read(segment.posteriors, segment.position, *received)
            self._output.add(
                segment, bits, self._statistics.count_symbols(end, errors, segment.locked)
            )

    def _tells_of_the_link(self, segment: Segment, end: int) -> bool:
        """A late join's first bits and a stream's open end decode badly on any link."""
        if self.state is State.CONFIRMING:
            return segment.locked or end > self._settled_at
        return not segment.at_open_end

    def _diagnosis(self, esn0_db: float) -> Callable[[], str]:
        if not self.state.is_failing:
            return lambda: ""
        if self._lock.started_inverted:
            return lambda: "the sign is inverted: a positive LLR must mean 0"
        symptoms = Symptoms(
            self._front_end.samples(self._input.latest_samples(_DIAGNOSED_ITEMS)),
            esn0_db,
            self._front_end.limit_db,
            self.state.is_aligned,
            self._was_locked,
            self._counters.gaps - self._gaps_when_locked,
            self._front_end.carrier.sees_pilots,
            self._deinterleaver.is_filling,
            self._listener.finding(),
        )
        return cache(partial(diagnose, self._code, self._settings, symptoms))
