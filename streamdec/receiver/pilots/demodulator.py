"""Points as they arrive in, LLRs out: it decides when to track and when to search.

While pilots show in the look-ahead, each block goes straight to the tracker. When they do not, the
points are held and searched, so that the tracker can take up a new signal from its very start. What
has been held too long goes on as before, since the pilots may only have faded.

Lost points come out as erasures and repeated ones are dropped, so later symbols keep their offsets.
All decisions fall at set offsets, so how the input is cut into pieces changes nothing.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Modulation
from streamdec.framing.pilots import data_points_before
from streamdec.receiver.pilots.point_buffer import PointBuffer
from streamdec.receiver.pilots.search import (
    CYCLE,
    LONGEST_SEARCH,
    Pilots,
    PilotSearch,
    Sighting,
    confirmed,
    end_of,
    refined_turn,
)
from streamdec.receiver.pilots.smoothers import REACH
from streamdec.receiver.pilots.tracker import BLOCK, LOOK_AHEAD, ChannelTracker, Stretch
from streamdec.receiver.report import Counters

Llrs = NDArray[np.float32]

_SAME_TURN = 0.15  # radians from pilot to pilot
_FOREVER = 1 << 62


class PilotDemodulator:
    """Offsets of the input count points, and those of the output count symbols."""

    def __init__(
        self, modulation: Modulation, spacing: int, depth: int, counters: Counters
    ) -> None:
        self._spacing, self._width = spacing, modulation.sample_symbols
        self._search = PilotSearch(spacing)
        self.tracker = ChannelTracker(modulation, spacing, depth)
        self._longest_hold = LONGEST_SEARCH * spacing
        self.buffer = PointBuffer(self._longest_hold + self._search.stride + 2 * LOOK_AHEAD)
        self._counters = counters
        self.begin(0, resumes=False)

    @property
    def sees_pilots(self) -> bool:
        """It takes a whole search in vain to deny that."""
        is_overdue = self._is_searching and self._search.due - self._lost_at >= self._longest_hold
        return self._has_found and not is_overdue

    @property
    def mirrored(self) -> bool:
        return self._pilots.mirrored

    @property
    def frequency(self) -> float:
        """In cycles a point, as they arrive."""
        cycles = self.tracker.turn / self._spacing / (2 * math.pi)
        return (-cycles if self.mirrored else cycles) if self._has_found else math.nan

    def symbol_at(self, offset: int) -> int:
        """The offset in the output of the first symbol from that point on."""
        return data_points_before(offset + self._pilots.shift, self._spacing) * self._width

    def begin(self, offset: int, *, resumes: bool) -> None:
        """The next point is at `offset`. If the stream `resumes`, pilots keep their place."""
        if not resumes:
            self._pilots, self._has_found = Pilots(0, False, self._spacing), False
            self.tracker.restart(0.0)
        self.buffer.restart(offset)
        self._is_new = False  # a signal has been found, and not yet tracked
        self._next = offset - (offset + self._pilots.shift) % self._spacing  # a block's first point
        self._valid_from = self._seen_until = offset
        self._symbols = self.symbol_at(offset)  # the output's end
        self._start_searching()

    def take(self, count: int) -> Iterator[Llrs]:
        """So many points have been written to the buffer's room."""
        self.buffer.end += count
        while True:
            if self._is_new:
                if self._valid_from + LOOK_AHEAD > self.buffer.end:
                    return
                self._learn()
            if not self._is_searching:
                yield from self._track(self.buffer.end, watches=True)
                if self._next + LOOK_AHEAD > self.buffer.end:
                    return
                self._start_searching()
            search = self._search
            pilots = search.first_promising(
                self.buffer.read(search.due - self._spacing, self.buffer.end)
            )
            yield from self._track(search.due - self._longest_hold + LOOK_AHEAD)
            if not pilots:
                return
            start = max(self._next, self.buffer.origin)
            if sighting := confirmed(pilots, self.buffer.read(start, search.due), start):
                yield from self._take_up(sighting, search.due)

    def finish(self) -> Iterator[Llrs]:
        """Erasures push out all that is held."""
        end = self.buffer.end
        self.buffer.room_for(silence := self._search.stride + LOOK_AHEAD)[:] = 0
        for llrs in chain(self.take(silence), self._track(end + silence)):
            if (wanted := llrs.size - max(0, self._symbols - self.symbol_at(end))) > 0:
                yield llrs[:wanted]
        self.buffer.end = end  # the silence was no input

    def _start_searching(self) -> None:
        self._is_searching, self._lost_at = True, max(self._next, self._seen_until)
        self._search.restart(self._lost_at)

    def _take_up(self, sighting: Sighting, now: int) -> Iterator[Llrs]:
        """Go on with these pilots. If they have moved, the signal before them is ended first."""
        old, stride, turn = self._pilots, self._search.stride, self.tracker.turn
        # Samples are lost by the bufferful, but repeated only a few at a time.
        slip = (sighting.pilots.shift - old.shift + stride // 8) % stride - stride // 8
        new = sighting.pilots._replace(shift=old.shift + slip)
        is_same_turn = abs(math.remainder(sighting.turn - turn, 2 * math.pi)) < _SAME_TURN
        self._is_searching, self._seen_until = False, now
        if self._has_found and new == old and is_same_turn:
            return
        ended = self._next
        if self._has_found:
            ended = end_of(old, turn, self.buffer.read(self._next, sighting.start), self._next)
            self._counters.slips += new != old
            self._counters.orientation_changes += new.mirrored != old.mirrored
        first = min(sighting.start, max(ended, sighting.earliest))
        # A stream begins with a cycle of the pilots, so that is the likelier start.
        start = min(sighting.start, first + -(first + new.shift) % stride)
        first += -(first + new.shift) % self._spacing
        yield from self._end_signal(ended, min(first, first + slip))
        self._pilots, self._has_found = new, True
        self._next, self._valid_from = first, start
        if not (is_same_turn and self.tracker.snr):
            self.tracker.restart(sighting.turn)
            self._is_new = True

    def _learn(self) -> None:
        """A new signal's frequency and channel, before any of its LLRs."""
        start, end = self._valid_from, max(self._seen_until, self._valid_from + LOOK_AHEAD)
        _, gains = self._pilots.gains(self.buffer.read(start, end), start)
        self.tracker.restart(refined_turn(gains))
        self.tracker.learn(self._stretch(start, end))
        self._is_new = False

    def _end_signal(self, valid_until: int, until: int) -> Iterator[Llrs]:
        """Put out the points before `until`, from a copy with erasures for its look-ahead."""
        if self._has_found and until > self._next:
            stretch = self._stretch(self._next, until)
            points = np.append(stretch.points, np.zeros(LOOK_AHEAD, np.complex64))
            stretch = stretch._replace(points=points, valid_until=valid_until - self._next)
            count = self.symbol_at(until) - self.symbol_at(self._next)
            yield from self._placed(self.tracker.track(stretch)[1][:count])

    def _track(self, end: int, *, watches: bool = False) -> Iterator[Llrs]:
        """Every block whose look-ahead lies before `end`; if it `watches`, until pilots fail."""
        if (blocks := (end - self._next - LOOK_AHEAD) // BLOCK + 1) <= 0:
            return
        if self._has_found:
            taken, llrs = self.tracker.track(self._stretch(self._next, end, watches=watches))
        else:
            taken = blocks * BLOCK
            llrs = np.zeros(self.symbol_at(self._next + taken) - self.symbol_at(self._next), "f4")
        yield from self._placed(llrs)
        self._next += taken

    def _stretch(self, first: int, end: int, *, watches: bool = False) -> Stretch:
        return Stretch(
            self.buffer.read(first - REACH, end),
            (first + self._pilots.shift) // self._spacing % CYCLE,
            self._pilots.mirrored,
            max(self._valid_from - first, -REACH),
            _FOREVER,
            max(0, self._seen_until - LOOK_AHEAD + 1 - first) if watches else _FOREVER,
        )

    def _placed(self, llrs: Llrs) -> Iterator[Llrs]:
        """The LLRs from `_next` on, after erasures or cut short so that they join the output."""
        missing = self.symbol_at(self._next) - self._symbols
        llrs = np.pad(llrs, (missing, 0)) if missing > 0 else llrs[-missing:]
        self._symbols += llrs.size
        if llrs.size:
            yield llrs
