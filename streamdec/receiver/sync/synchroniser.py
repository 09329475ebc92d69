"""The second part of the chain: it finds the code in the input, and feeds the decoder."""

import math
from typing import NamedTuple

from streamdec.codes.model import Code
from streamdec.framing.modulation import Orientation
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR, Demapper, Symbols
from streamdec.receiver.grading import Grade, Grading, frame_length
from streamdec.receiver.layout import layout_of
from streamdec.receiver.sync.alignment import AlignedInput, Alignment
from streamdec.receiver.sync.blind_search import BlindSearch
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.marker_search import MarkerSearch
from streamdec.receiver.sync.phase_search import Search
from streamdec.receiver.sync.start_search import InPhaseStartSearch, StartSearch, StreamStart

_WARM_UP = 2  # constraint lengths that are decoded again before a new alignment takes over
# Frames around the bad ones, where a new stream may start. Noise just before one can decode well.
_LOOK_BACK, _LOOK_AHEAD = 2, 4


class Start(NamedTuple):
    """Where the decoder is to begin."""

    input: AlignedInput
    offset: int
    known_at: int  # the offset up to which the input was read to find this
    is_stream_start: bool = False  # so the bits before it are known zeros
    is_upright: bool = False  # the start has ruled out the code's twin orientations
    skip_to: int = 0  # code bits before this position only warm the decoder up


class Synchroniser:
    """Unless it `searches`, it believes the offsets. `delay` is the decoder's, in code bits.
    Input that is `in_phase` has had the code's period found by an earlier block. Streams are likely
    to start at multiples of `grid`, unless that is 0."""

    def __init__(
        self,
        code: Code,
        demapper: Demapper,
        delay: int,
        *,
        searches: bool,
        in_phase: bool,
        grid: int,
    ) -> None:
        self._code, self._demapper, self._delay = code, demapper, delay
        self._symbols, self._frame = layout_of(code).symbols, frame_length(code)
        self._search = search_for(code, demapper)
        start_search = InPhaseStartSearch if in_phase else StartSearch
        self._starts = start_search(code, demapper, grid) if searches else None
        depth = delay + 2 * self._frame
        if self._starts:
            depth += (_WARM_UP + 1) * code.constraint_length + _LOOK_BACK * self._frame
            depth = max(depth, 2 * self._search.window) + self._starts.reach
        self.history = InputHistory(depth, demapper)
        self._newest: Symbols | None = None  # the history's last symbols, not yet rounded
        self._dues: object = None  # that the next search was last worked out from
        self._replay_until = 0  # before this offset the decoder reads from the history
        self._input, self._fed = self._aligned(Alignment()), 0  # and the offset the decoder is at

    @property
    def end(self) -> int:
        """The offset of the next symbol to come."""
        return self.history.end

    @property
    def given_up_before(self) -> int:
        """While searching: earlier symbols will never be decoded."""
        return self._search.held_from

    @property
    def is_overdue(self) -> bool:
        return self.history.end - self.history.origin >= self._search.window

    @property
    def window(self) -> int:
        """The most symbols that one search reads."""
        return self._search.window

    @property
    def orientation(self) -> Orientation:
        shift, sign, view = self._input.alignment
        return self._demapper.orientation(view, sign, shift)

    def begin(self, offset: int, *, keep_alignment: bool) -> Start | None:
        """The next symbol is at `offset`, and follows no other. None if a search is needed."""
        self.history.restart(offset)
        self._search.restart(offset)
        self._replay_until = offset
        if not self._starts:
            return self._start(Alignment(), offset, offset)._replace(is_stream_start=offset == 0)
        self._starts.restart(offset)
        return self._start(self._input.alignment, offset, offset) if keep_alignment else None

    def append(self, symbols: Symbols) -> None:
        self.history.append(symbols)
        self._newest = None if self._demapper.modulation.points else symbols

    def acquire(self, *, final: bool) -> Start | None:
        """Search for the first alignment. If `final`, no more input will come."""
        history, search, starts = self.history, self._search, self._starts
        assert starts

        def start_known_by(now: int) -> StreamStart | None:
            return starts.anywhere(history, now - starts.reach + 1, search.views)

        start = start_known_by(search.earliest)  # a start at once saves the phase search
        found = None if start else search.acquire(history, final=final)
        now = found[1] if found else history.end
        if start := start or start_known_by(now):
            # Zeros may open a stream. They fit every phase, but now the phase is known.
            oldest = max(history.origin, start.known_at - 2 * search.window)
            alignment = Alignment(-start.offset)
            earlier = starts.at_phase(history, alignment, oldest, start.known_at)
            start = earlier._replace(known_at=start.known_at) if earlier else start
        elif found and (start := starts.at_phase(history, found[0], search.held_from, now)):
            start = start._replace(known_at=now)
        if start:
            return self._start_stream(start, 0)
        if found:
            return self._start(found[0], search.held_from, now)
        self._newest = None
        return None

    def pull(self) -> Symbols | None:
        """The next upright symbols for the decoder, or None once it has had them all."""
        fed, end, (_, sign, view) = self._fed, self.history.end, self._input.alignment
        if fed >= end:
            self._newest = None
            return None
        newest = None if view else self._newest
        replay_until = max(self._replay_until, end - newest.values.size) if newest else end
        if newest and fed >= replay_until:
            self._fed = end
            return Symbols(newest.values[fed - end :], newest.scale * sign)
        self._fed = replay_until
        return Symbols(self._input.read(fed, replay_until), 1 / UNITS_PER_LLR)

    def next_search(self) -> int | None:
        """The position at which bad bits would set off the next search."""
        if not (starts := self._starts):
            return None
        view, dues = self._input, (self._input, starts.due, self._search.due)
        if dues != self._dues:  # they stand still on a locked link
            self._dues = dues
            near_enough = view.position_at(starts.due) - _LOOK_AHEAD * self._frame
            for_a_start = max(near_enough, view.decided_by(starts.due + starts.reach))
            self._next_search = min(view.decided_by(self._search.due), for_a_start)
        return self._next_search

    def follow(self, grading: Grading) -> Start | None:
        """Hear how well the decoder is doing. Returns a new start if the code has moved."""
        if not self._starts or grading.settled == grading.start:
            return None
        if grading.grade == Grade.SOUND:
            self._search.note_good()
            return None
        self._search.note_bad(self._input.offset_at(grading.start))
        now = self._input.received_by(grading.settled)
        return self._next_stream(self._starts, grading, now) or self._slip(grading, now)

    def _next_stream(self, starts: StartSearch, grading: Grading, now: int) -> Start | None:
        if grading.grade == Grade.UNIFORM:  # a run of zeros leaves the encoder as at its start
            return None
        view = self._input
        starts.due = max(
            starts.due, view.offset_at(max(0, grading.start - _LOOK_BACK * self._frame))
        )
        before = min(
            view.offset_at(grading.settled + _LOOK_AHEAD * self._frame), now - starts.reach + 1
        )
        if not (start := starts.anywhere(self.history, before, self._search.views)):
            return None
        # All-zero data makes every period look like a start. Ignore a start that has another just
        # before it, or later bits would shift.
        earlier = max(self.history.origin, start.offset - starts.reach // 2)
        if starts.at_phase(self.history, Alignment(-start.offset), earlier, start.offset):
            return None
        position = max(grading.settled, view.position_at(start.offset))
        return self._start_stream(start._replace(known_at=now), position)

    def _slip(self, grading: Grading, now: int) -> Start | None:
        view = self._input
        last_frame = view.offset_at(max(grading.start, grading.settled - self._frame))
        if not (found := self._search.recheck(self.history, last_frame, now, view.alignment)):
            return None
        symbol = self._symbols.count(grading.settled - _WARM_UP * self._code.constraint_length)
        offset = max(symbol - found.shift, -found.shift, self._search.held_from)
        return self._start(found, min(offset, now), now)._replace(skip_to=grading.settled)

    def _start_stream(self, start: StreamStart, position: int) -> Start:
        """The stream is numbered from the next `position` that begins both a period and a byte."""
        code, (offset, sign, view, known_at, is_unique) = self._code, start
        step = 8 // math.gcd(8, code.period_information)
        periods = -(-position // (step * code.period_bits)) * step
        alignment = Alignment(periods * code.period_symbols - offset, sign, view)
        self._search.restart(offset)
        assert self._starts
        self._starts.restart(offset + self._starts.reach)  # no stream is shorter
        begun = self._start(alignment, offset, known_at)
        return begun._replace(is_stream_start=True, is_upright=is_unique)

    def _start(self, alignment: Alignment, offset: int, known_at: int) -> Start:
        self._input, self._fed = self._aligned(alignment), offset
        self._replay_until = max(self._replay_until, known_at)
        self._search.note_view(alignment.view)
        return Start(self._input, offset, known_at)

    def _aligned(self, alignment: Alignment) -> AlignedInput:
        return AlignedInput(self.history, self._symbols, self._delay, alignment)


def search_for(code: Code, demapper: Demapper) -> Search:
    return (MarkerSearch if code.markers.size else BlindSearch)(code, demapper)
