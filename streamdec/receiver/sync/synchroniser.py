"""The second part of the chain: it finds the code in the input, and feeds the decoder."""

from typing import NamedTuple

from streamdec.codes.model import Code
from streamdec.receiver.frontend.front_end import Symbols
from streamdec.receiver.grading import Grade, Grading, frame_length
from streamdec.receiver.layout import layout_of
from streamdec.receiver.sync.alignment import AlignedInput, Alignment
from streamdec.receiver.sync.blind_search import BlindSearch
from streamdec.receiver.sync.evidence import stream_start_sign
from streamdec.receiver.sync.history import UNITS_PER_LLR, InputHistory
from streamdec.receiver.sync.marker_search import MarkerSearch
from streamdec.receiver.sync.search import Search
from streamdec.receiver.sync.visible import visible_checks

_WARM_UP = 2  # constraint lengths that are decoded again before a new alignment takes over


class Start(NamedTuple):
    """Where the decoder is to begin."""

    input: AlignedInput
    offset: int
    is_stream_start: bool = False  # so the bits before it are known zeros
    skip_to: int = 0  # code bits before this position only warm the decoder up


class Synchroniser:
    """Unless it `searches`, it believes the offsets. `delay` is the decoder's, in code bits."""

    def __init__(self, code: Code, delay: int, *, searches: bool) -> None:
        self._code, self._delay, self._searches = code, delay, searches
        self._symbols, self._frame = layout_of(code).symbols, frame_length(code)
        self._search = search_for(code)
        depth = delay + 2 * self._frame
        if searches:
            depth = max(depth + (_WARM_UP + 1) * code.constraint_length, 2 * self._search.window)
        self._history = InputHistory(depth)
        self._newest: Symbols | None = None  # the history's last symbols, not yet rounded
        self._replay_until = 0  # before this offset the decoder reads from the history
        self._input, self._fed = self._view(Alignment()), 0  # and the offset the decoder is at

    @property
    def end(self) -> int:
        """The offset of the next symbol to come."""
        return self._history.end

    @property
    def given_up_before(self) -> int:
        """While searching: earlier symbols will never be decoded."""
        return self._search.held_from

    @property
    def is_overdue(self) -> bool:
        return self._history.end - self._history.origin >= self._search.window

    @property
    def is_inverting(self) -> bool:
        return self._input.alignment.sign < 0

    @property
    def history_bytes(self) -> int:
        return self._history.memory_bytes

    def spread(self) -> tuple[int, int]:
        return self._history.spread()

    def begin(self, offset: int, *, keep_alignment: bool) -> Start | None:
        """The next symbol is at `offset`, and follows no other. None if a search is needed."""
        self._history.restart(offset)
        self._search.restart(offset)
        self._replay_until = offset
        if not self._searches:
            return self._start(Alignment(), offset, is_stream_start=offset == 0)
        return self._start(self._input.alignment, offset) if keep_alignment else None

    def append(self, symbols: Symbols) -> None:
        self._history.append(*symbols)
        self._newest = symbols

    def acquire(self, *, final: bool) -> Start | None:
        """Search for a stream's first alignment. If `final`, no more input will come."""
        history = self._history
        if (found := self._search.acquire(history, final=final)) is None:
            self._newest = None
            return None
        alignment, self._replay_until = found
        offset, sign = self._search.held_from, 0
        if offset == history.origin and (offset + alignment.shift) % self._code.period_symbols == 0:
            llrs = self._view(alignment).read(offset, self._replay_until)
            sign = stream_start_sign(visible_checks(self._code), llrs)
        alignment = alignment._replace(sign=alignment.sign * (sign or 1))
        return self._start(alignment, offset, is_stream_start=bool(sign))

    def pull(self) -> Symbols | None:
        """The next upright symbols for the decoder, or None once it has had them all."""
        fed, end, newest = self._fed, self._history.end, self._newest
        if fed >= end:
            self._newest = None
            return None
        replay_until = max(self._replay_until, end - newest.values.size) if newest else end
        if newest and fed >= replay_until:
            self._fed = end
            return Symbols(newest.values[fed - end :], newest.scale * self._input.alignment.sign)
        self._fed = replay_until
        return Symbols(self._input.read(fed, replay_until), 1 / UNITS_PER_LLR)

    def next_search(self) -> int | None:
        """The position at which bad bits would set off the next search."""
        return self._input.decided_by(self._search.due) if self._searches else None

    def follow(self, grading: Grading) -> Start | None:
        """Hear how well the decoder is doing. Returns a new start if the code has moved."""
        if not self._searches or grading.settled == grading.start:
            return None
        if grading.grade == Grade.SOUND:
            self._search.note_good()
            return None
        view = self._input
        self._search.note_bad(view.offset_at(grading.start))
        last_frame = view.offset_at(max(grading.start, grading.settled - self._frame))
        now = view.received_by(grading.settled)
        if not (found := self._search.recheck(self._history, last_frame, now, view.alignment)):
            return None
        symbol = self._symbols.count(grading.settled - _WARM_UP * self._code.constraint_length)
        offset = max(symbol - found.shift, -found.shift, self._search.held_from)
        self._replay_until = max(self._replay_until, now)
        return self._start(found, min(offset, now))._replace(skip_to=grading.settled)

    def _start(self, alignment: Alignment, offset: int, *, is_stream_start: bool = False) -> Start:
        self._input, self._fed = self._view(alignment), offset
        return Start(self._input, offset, is_stream_start)

    def _view(self, alignment: Alignment) -> AlignedInput:
        return AlignedInput(self._history, self._symbols, self._delay, alignment)


def search_for(code: Code) -> Search:
    return MarkerSearch(code) if code.markers.size else BlindSearch(code)
