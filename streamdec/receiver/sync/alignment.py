"""How the input lines up with the sender's stream."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.pipeline.pattern import Pattern
from streamdec.receiver.sync.history import InputHistory


class Phase(NamedTuple):
    """What a search finds in one window of the input."""

    symbol: int  # where in the code's period the window's first symbol lies
    sign: int  # −1 if the input is inverted
    view: int = 0  # the demapper's


class Alignment(NamedTuple):
    """In this `view`, the symbol at offset n is the sender's n + `shift`, times `sign`."""

    shift: int = 0
    sign: int = 1
    view: int = 0


class AlignedInput:
    """A read-only view of the input history at one alignment, for the parts after the
    synchroniser. `delay` is the decoder's, in code bits."""

    def __init__(
        self, history: InputHistory, symbols: Pattern, delay: int, alignment: Alignment
    ) -> None:
        self._history, self._symbols, self._delay = history, symbols, delay
        self.alignment = alignment

    def symbol_at(self, offset: int) -> int:
        """Its number in the sender's stream."""
        return offset + self.alignment.shift

    def offset_at(self, position: int) -> int:
        """The offset of the first symbol at or after a code bit."""
        return self._symbols.count(position) - self.alignment.shift

    def position_at(self, offset: int) -> int:
        return self._symbols.position(self.symbol_at(offset))

    def received_by(self, position: int) -> int:
        """How far the input had come when `position` was decided, had it come symbol by symbol."""
        return min(self.offset_at(position + self._delay), self._history.end)

    def decided_by(self, offset: int) -> int:
        """The position that the decoder has reached when the input reaches `offset`."""
        return self._symbols.position(self.symbol_at(offset) - 1) + 1 - self._delay

    def read(self, start: int, end: int) -> NDArray[np.int8]:
        """The upright LLRs of those offsets that lie within the stream so far."""
        end = min(end, self._history.end)
        start = min(max(start, self._history.origin), end)
        llrs = self._history.read(start, end, self.alignment.view)
        return llrs if self.alignment.sign > 0 else -llrs
