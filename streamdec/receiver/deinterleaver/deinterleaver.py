"""The block between the front end and the synchroniser that undoes the interleaver.

It keeps counting through any fade. When the markers show that the input has slipped, it writes the
latest symbols into its delay lines again at the new alignment, so the lines never run empty. Later
blocks therefore see one upright stream, in which slips and fades are scattered errors and erasures.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.interleaver import LONGEST_PIECE, DelayLines, delays_of
from streamdec.framing.link_format import interleaver_delay
from streamdec.framing.modulation import Orientation
from streamdec.jit.compiled import frozen_floats
from streamdec.receiver.deinterleaver.marker_follower import MarkerFollower
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR, Demapper, Symbols
from streamdec.receiver.frontend.rail_demapper import UPRIGHT
from streamdec.receiver.report import Counters
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.alignment import Alignment
from streamdec.receiver.sync.history import InputHistory


class NoDeinterleaver:
    """Passes the symbols on. It also lists what the chain may ask of a deinterleaver."""

    delay = 0  # symbols
    lead = 0  # what a symbol's offset in the output exceeds that in the input by
    is_filling = False
    orientation = Orientation()  # that it corrects
    history: InputHistory | None = None  # of its input

    def __init__(self, demapper: Demapper) -> None:
        self.demapper = demapper  # for its output

    def begin(self, offset: int, *, resumes: bool) -> int:
        """The next symbol is at `offset`. Returns the offset of the next to come out."""
        return offset

    def process(self, pieces: Iterable[Symbols], *, final: bool = False) -> Iterable[Symbols]:
        return pieces


class Deinterleaver(NoDeinterleaver):
    """Without `sync` it believes the offsets, and its output starts once the lines are full.

    With it the output starts at once, with erasures, so that a stream's start is not lost with its
    first few samples.
    """

    history: InputHistory

    def __init__(
        self, code: Code, settings: ReceiverSettings, demapper: Demapper, counters: Counters
    ) -> None:
        super().__init__(UPRIGHT)
        self._counters = counters
        self.delay, self._searches = interleaver_delay(code, settings.interleave), settings.sync
        period = code.period_symbols
        self._follower = follower = MarkerFollower(code, demapper.views, demapper.has_signs)
        self._filling = self.delay + follower.reach  # by then the synchroniser has seen enough
        # In doubt, a shallow interleaver holds its output back until a search would have ended.
        self._held_in_doubt = max(0, follower.reach - self.delay)
        held = self.delay + self._held_in_doubt + 2 * period
        self._lines = DelayLines(self.delay - delays_of(period, self.delay), held, np.int8)
        self.history = InputHistory(follower.reach + period, demapper)
        self._alignment = Alignment()

    def begin(self, offset: int, *, resumes: bool) -> int:
        alignment = self._follower.alignment if resumes else None
        self._follower.begin(offset, alignment if self._searches else Alignment())
        self._align(alignment or Alignment())
        self.history.restart(offset)
        self._lines.clear()
        self._written, self._full_at = offset, offset + self._filling  # in the input
        first = offset + self._alignment.shift
        self._read = first if self._searches else first + self.delay  # in the lines
        self.is_filling = False
        return first

    def process(self, pieces: Iterable[Symbols], *, final: bool = False) -> Iterator[Symbols]:
        for symbols in pieces:
            self.history.append(symbols)
            while self._written < self.history.end:
                yield from self._step(min(self.history.end, self._written + LONGEST_PIECE))
        if final or not self._follower.in_doubt:
            yield from self._release(0)

    def _step(self, end: int) -> Iterator[Symbols]:
        """Take the input up to `end`, or to where the follower changes its mind."""
        follower, start, was_in_doubt = self._follower, self._written, self._follower.in_doubt
        good_until, llrs = follower.good_until, self._upright(start, end)
        if self._searches and follower.alignment:
            end = start + follower.watch(llrs, start)
        found = follower.search(self.history, end) if was_in_doubt else None
        self._written = end = max(start, found[1]) if found else end
        if follower.alignment:
            self._lines.write(start + self._alignment.shift, llrs[: end - start])
        yield from self._release(self._held_in_doubt if was_in_doubt else 0)
        if found:
            self._realign(found[0], max(self.history.origin, good_until, end - follower.reach))
        if was_in_doubt and not follower.in_doubt and end - good_until > follower.reach:
            self._full_at = end + self._filling
        self.is_filling = self._searches and not follower.in_doubt and end < self._full_at

    def _realign(self, alignment: Alignment, start: int) -> None:
        """The input from `start` on was written at the wrong alignment, or not at all."""
        end, lost = self._written, alignment.shift - self._alignment.shift
        before, orientation = self._follower.alignment, self.orientation
        self._lines.write(start + self._alignment.shift, np.zeros(max(0, lost), np.int8))
        self._follower.begin(end, alignment)
        self._align(alignment)
        if before:
            self._counters.slips += alignment != before
            self._counters.orientation_changes += self.orientation != orientation
        else:
            self._full_at = end + self._filling
        for at in range(start, end, LONGEST_PIECE):
            self._lines.write(at + alignment.shift, self._upright(at, min(end, at + LONGEST_PIECE)))

    def _align(self, alignment: Alignment) -> None:
        self._alignment = shift, sign, view = alignment
        self.lead = shift + self.delay if self._searches else 0
        self.orientation = self.history.demapper.orientation(view, sign, shift)

    def _upright(self, start: int, end: int) -> NDArray[np.int8]:
        llrs = self.history.read(start, end, self._alignment.view)
        return llrs if self._alignment.sign > 0 else -llrs

    def _release(self, held: int) -> Iterator[Symbols]:
        if (count := self._written + self._alignment.shift - held - self._read) > 0:
            if self._follower.alignment:
                self._lines.read(self._read, llrs := np.empty(count, np.float32))
            else:
                llrs = np.zeros(count, np.float32)
            self._read += count
            yield Symbols(frozen_floats(llrs), 1 / UNITS_PER_LLR)


def deinterleaver_for(
    code: Code, settings: ReceiverSettings, demapper: Demapper, counters: Counters
) -> NoDeinterleaver:
    if settings.interleave:
        return Deinterleaver(code, settings, demapper, counters)
    return NoDeinterleaver(demapper)
