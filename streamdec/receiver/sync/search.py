"""What the searches for the code's phase have in common.

Searches happen at set offsets in the stream, so how it is cut into messages changes nothing.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.sync.alignment import Alignment, Phase
from streamdec.receiver.sync.evidence import SURE, soften, weigh
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.visible import visible_checks


class Search(ABC):
    """`window` is the most symbols that one search reads, and `due` the offset of the next."""

    def __init__(self, code: Code, window: int, first_search: int) -> None:
        self._checks, self._period = visible_checks(code), code.period_symbols
        self.window, self._first_search = window, first_search
        self.restart(0)

    def restart(self, offset: int) -> None:
        self.held_from = offset  # earlier symbols have been given up
        self.due = offset + self._first_search
        self._bad_from: int | None = None

    @abstractmethod
    def acquire(self, history: InputHistory, *, final: bool) -> tuple[Alignment, int] | None:
        """The first alignment of a stream, and the offset at which it became known."""

    @abstractmethod
    def recheck(
        self, history: InputHistory, offset: int, now: int, present: Alignment
    ) -> Alignment | None:
        """The bits are bad up to `offset`, with input up to `now`. Has the code moved?"""

    def note_good(self) -> None:
        """The decoder is doing well."""
        self._bad_from = None

    def note_bad(self, offset: int) -> None:
        """The decoder gives bad bits from `offset` on."""
        if self._bad_from is None:
            self._bad_from = max(offset, self.held_from)

    def _may_be_stream_start(self, llrs: NDArray[np.int8]) -> bool:
        """Where no phase stands out, a stream may still start at symbol 0: if it opens with a
        long run of zero bits, which fits every phase, or is too short to tell."""
        if llrs.size < self._first_search:
            return True
        return weigh(self._checks, soften(self._checks, llrs, 0), 0).deviations(1) > SURE

    def _phase_at(self, offset: int, alignment: Alignment) -> Phase:
        return Phase((offset + alignment.shift) % self._period, alignment.sign)

    def _slipped(self, present: Alignment, offset: int, phase: Phase) -> Alignment:
        """By the smallest slip that puts `phase` at `offset`, so that later bits keep theirs."""
        half, self._bad_from = self._period // 2, None
        slip = (phase.symbol - offset - present.shift + half) % self._period - half
        return Alignment(present.shift + slip, phase.sign)
