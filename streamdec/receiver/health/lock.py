"""The fourth part of the chain: the lock detector, which marks decoded bits as trusted or not."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.grading import Grade, Grading, frame_length
from streamdec.receiver.health.frames import FrameGrader
from streamdec.receiver.layout import layout_of
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.alignment import AlignedInput
from streamdec.receiver.sync.soft_parity import CLEAR_LEAD, is_decodable
from streamdec.receiver.sync.start_scan import opening_for
from streamdec.receiver.sync.synchroniser import Start
from streamdec.receiver.sync.visible_checks import visible_checks

_CERTAIN = 126  # a posterior of this size is saturated
_MOST_ERRORS_IN_PADDING = 0.15

NextSearch = Callable[[], int | None]


class Segment(NamedTuple):
    """Decided code bits with one verdict."""

    position: int  # of the first
    posteriors: NDArray[np.int8]
    input: AlignedInput  # that they were decoded from
    locked: bool
    grading: Grading | None  # None for the encoder's padding, which is not graded
    at_open_end: bool = False  # so near the stream's end that their later checks are missing
    ends_in_slip: bool = False

    @property
    def is_disturbed(self) -> bool:
        """Whether the carrier may have slipped within it."""
        is_unsound = self.grading is not None and self.grading.grade == Grade.UNSOUND
        return self.ends_in_slip or (is_unsound and not self.at_open_end)

    def cut_at_slip(self) -> "Segment":
        """What follows the whole frames will be decoded again, at the new alignment."""
        assert self.grading
        kept = self.posteriors[: self.grading.settled - self.position]
        return self._replace(posteriors=kept, locked=False, ends_in_slip=True)


class LockDetector:
    """It reads no more than `window` symbols of the input at a time."""

    def __init__(
        self, code: Code, settings: ReceiverSettings, units_per_llr: float, window: int
    ) -> None:
        self._code, self._settings, self._frame = code, settings, frame_length(code)
        decoder = settings.decoder.for_code(code)
        self._is_window = decoder.schedule == "window"
        is_vouched = self._is_window and decoder.algorithm == "min-sum" and bool(code.window)
        self._grader = FrameGrader(code, units_per_llr, is_vouched=is_vouched)
        self._window = window
        self.started_inverted = False  # without `sync`, which would correct that
        self.ends_in_padding = False  # known after `judge_last`

    def start(self, start: Start, position: int) -> None:
        """The next posterior is that of code bit `position`."""
        self._input, self._is_stream_start = start.input, start.is_stream_start
        self._first = self._position = position
        self._grader.restart(position, known_past=start.is_stream_start)
        self._locked: bool | None = None  # the last whole frame's verdict
        self.started_inverted = self.ends_in_padding = False

    def judge(self, posteriors: NDArray[np.int8], next_search: NextSearch) -> Iterator[Segment]:
        """Split the decoder's output by verdict. A bad segment ends where a search is due."""
        return self._segments(posteriors, next_search, padding=0, open_end=math.inf)

    def judge_last(
        self, posteriors: NDArray[np.int8], next_search: NextSearch
    ) -> Iterator[Segment]:
        """The same for the end of a stream, where the second half of the encoder's padding, if
        there is any, is too unreliable to count."""
        layout = layout_of(self._code)
        end, last = self._position + posteriors.size, posteriors[-layout.tail :]
        bits = layout.information.decisions(last[: last.size // 2], end - last.size)
        is_constant = bits.size > 0 and abs(bits.mean() - 0.5) > 0.5 - _MOST_ERRORS_IN_PADDING
        self.ends_in_padding = bool(is_constant)
        padding = min(posteriors.size, layout.tail // 2) if is_constant else 0
        open_end = end - layout.tail // 2 - self._frame
        return self._segments(posteriors, next_search, padding, open_end)

    def _segments(
        self, posteriors: NDArray[np.int8], next_search: NextSearch, padding: int, open_end: float
    ) -> Iterator[Segment]:
        if self._locked is None:
            self._locked = self._trusts_the_start(posteriors)
        first, graded = self._position, posteriors.size - padding
        self._grader.add(posteriors[:graded])
        while True:
            grading = self._grader.grade(stop_after=next_search(), final=open_end < math.inf)
            locked = self._trusts(grading)
            if grading.settled > grading.start:
                self._locked = locked
            position, self._position = self._position, grading.end
            part = posteriors[position - first : grading.end - first]
            yield Segment(position, part, self._input, locked, grading, grading.start >= open_end)
            if grading.end == first + graded:
                break
        if padding:
            yield Segment(grading.end, posteriors[graded:], self._input, locked, None)

    def _trusts(self, grading: Grading) -> bool:
        if grading.grade == Grade.UNSOUND or self.started_inverted:
            return False
        if grading.grade == Grade.UNIFORM and (self._settings.sync or self._is_stuck(grading)):
            return False
        if self._locked or grading.grade == Grade.SUSPICIOUS:
            return bool(self._locked)
        # A part of a frame has few checks, and so has the first: even noise may satisfy those.
        is_whole = grading.settled - grading.start >= self._frame
        return is_whole and grading.start > self._first and not self._is_stuck(grading)

    def _is_stuck(self, grading: Grading) -> bool:
        """Constant input may well decode to a codeword."""
        view = self._input
        return _is_constant(view.read(*map(view.offset_at, (grading.start, grading.settled))))

    def _trusts_the_start(self, posteriors: NDArray[np.int8]) -> bool:
        """Before the first frame is whole, the symbols in the decoder must speak for it."""
        view, settings, code = self._input, self._settings, self._code
        offset = view.offset_at(self._position)
        llrs = view.read(offset, min(view.received_by(self._position), offset + self._window))
        if _is_constant(llrs):
            return False
        if settings.sync and abs(np.sign(llrs).mean()) > 0.5 and _is_constant(np.sign(posteriors)):
            return False  # a DC offset alone decodes to equal bits at any phase
        if self._is_stream_start and settings.sync:
            return True  # the synchroniser has seen it
        if self._is_stream_start and not settings.differential:
            scores = opening_for(code, True).weigh(llrs[None], np.zeros(1, np.intp))
            upright, inverted = scores[0].ravel()
            self.started_inverted = bool(inverted > max(upright, 0) + CLEAR_LEAD)
        if self._is_window:
            step = code.bits_per_step
            if (np.abs(posteriors[: step - self._position % step]) >= _CERTAIN).all():
                return True  # the window has tested the checks that follow
        # After a late join the first bits lack their earlier checks, and often have errors.
        checks, symbol = visible_checks(code), view.symbol_at(offset)
        return self._is_stream_start and is_decodable(checks, llrs, symbol, code.rate)


def _is_constant(llrs: NDArray[np.int8]) -> bool:
    return not llrs.size or bool(llrs.min() == llrs.max())
