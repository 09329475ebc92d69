"""One unbroken run of the decoder at one alignment, and the verdict on what it decides."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.link.audit import SUSPICIOUS, UNIFORM, UNSOUND, Audit, Finding
from streamdec.link.layout import layout_of
from streamdec.link.settings import LinkSettings
from streamdec.link.sync import Alignment, Synchroniser
from streamdec.link.tape import UNITS_PER_LLR, Tape, rounded
from streamdec.pipeline.pipeline import Pipeline

_CERTAIN = 126


class Stretch(NamedTuple):
    """Decided code bits with one verdict."""

    position: int  # of the first, in the stream
    posteriors: NDArray[np.int8]
    locked: bool
    finding: Finding | None  # None for padding, which is not examined


class Track:
    def __init__(self, code: Code, settings: LinkSettings, sync: Synchroniser) -> None:
        self.pipeline = Pipeline(code, settings.decoder.for_code(code))
        self._code, self._settings, self._sync = code, settings, sync
        self._layout = layout_of(code)
        self._is_int8 = self.pipeline.push(np.empty(0, np.float32)).dtype == np.int8
        self._audit = Audit(code, self.pipeline.units_per_llr if self._is_int8 else UNITS_PER_LLR)
        self.frame = self._audit.frame
        self.start(Alignment(), 0, known_past=True)

    def start(
        self, alignment: Alignment, offset: int, *, known_past: bool, skip_to: int = 0
    ) -> None:
        """Decode from `offset` on. Code bits before `skip_to` only warm the decoder up."""
        periods, phase = divmod(offset + alignment.shift, self._code.period_symbols)
        self.alignment, self.fed = alignment, offset
        self._leaving = self.position = periods * self._code.period_bits
        if not known_past:
            self.position = max(skip_to, self._layout.symbols.position(offset + alignment.shift))
        self.pipeline.reset(mid_stream=not known_past)
        self.pipeline.push(np.zeros(phase, np.float32))
        self._audit.restart(self.position, known_past=known_past)
        self._known_past, self._first_position = known_past, self.position
        self._locked: bool | None = None  # the last whole frame's verdict
        self.opened_inverted = False

    def offset_at(self, position: int) -> int:
        """The offset of the first symbol at or after a code bit."""
        return self._layout.symbols.count(position) - self.alignment.shift

    def push(self, values: NDArray[Any], scale: float) -> NDArray[np.int8]:
        self.fed += values.size
        return self._due(self.pipeline.push(values, scale * self.alignment.sign))

    def flush(self) -> NDArray[np.int8]:
        return self._due(self.pipeline.flush())

    def judge(
        self, posteriors: NDArray[np.int8], tape: Tape, *, padding: int = 0, final: bool = False
    ) -> Iterator[Stretch]:
        """Split what `push` or `flush` gave by verdict. The last `padding` bits have no say.

        A stretch in trouble ends as soon as a search for the code is due.
        """
        if self._locked is None:
            self._locked = self._input_looks_right(tape, posteriors)
        first, examined = self.position, posteriors.size - padding
        self._audit.add(posteriors[:examined])
        while True:
            finding = self._audit.examine(stop_after=self._search_due(), final=final)
            locked = self._verdict(finding, tape)
            if finding.settled > finding.start:
                self._locked = locked
            position, self.position = self.position, finding.end
            yield Stretch(
                position, posteriors[position - first : finding.end - first], locked, finding
            )
            if finding.end == first + examined:
                break
        if padding:
            yield Stretch(finding.end, posteriors[examined:], locked, None)

    def _search_due(self) -> int | None:
        """The code bit that is decided when the input reaches the next search."""
        if not self._settings.sync:
            return None
        symbol = self._sync.due + self.alignment.shift
        return self._layout.symbols.position(symbol - 1) + 1 - self.pipeline.delay

    def _due(self, posteriors: NDArray[Any]) -> NDArray[np.int8]:
        early = max(0, self.position - self._leaving)
        self._leaving += posteriors.size
        if self._is_int8:
            return posteriors[early:]
        return rounded(posteriors[early:], 1 / self.pipeline.units_per_llr)

    def _verdict(self, finding: Finding, tape: Tape) -> bool:
        if finding.grade == UNSOUND or self.opened_inverted:
            return False
        if finding.grade == UNIFORM and (self._settings.sync or self._is_constant(finding, tape)):
            return False
        if self._locked or finding.grade == SUSPICIOUS:
            return bool(self._locked)
        # A part of a frame has few checks, and so has the first: even noise may satisfy those.
        is_whole = finding.settled - finding.start >= self.frame
        is_later = finding.start > self._first_position
        return is_whole and is_later and not self._is_constant(finding, tape)

    def _is_constant(self, finding: Finding, tape: Tape) -> bool:
        """A stuck receiver. It may well decode to a codeword."""
        end = min(self.offset_at(finding.settled), tape.end)
        llrs = tape.read(min(max(self.offset_at(finding.start), tape.origin), end), end)
        return not llrs.size or bool(llrs.min() == llrs.max())

    def _input_looks_right(self, tape: Tape, posteriors: NDArray[np.int8]) -> bool:
        """Before the first frame is decided, the symbols in the pipeline must speak for it."""
        entered = self.offset_at(self.position + self.pipeline.delay)
        start = min(self.offset_at(self.position), tape.end)
        llrs = tape.read(start, min(entered, start + self._sync.window, tape.end))
        if not llrs.size or llrs.min() == llrs.max():
            return False
        if self._settings.sync:
            if abs(np.sign(llrs).mean()) > 0.5:  # an offset from zero fits every phase
                return False
        elif self._known_past and not self._settings.differential:
            self.opened_inverted = self._sync.opening_sign(llrs) < 0
        step = self._code.bits_per_step
        first_step = posteriors[: step - self.position % step]
        if self.pipeline.settings.schedule == "window" and (np.abs(first_step) >= _CERTAIN).all():
            return True  # the window has tested the checks that follow
        return self._sync.vouches_for(llrs, start + self.alignment.shift, self.alignment.sign)
