"""Where a code's symbols and information bits lie among its code bits."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled
from streamdec.jit.simd import Memory, Value, count_negative, operation, where
from streamdec.pipeline.pattern import Pattern

_SHORTEST_TABLE = 2048  # short periods are repeated, so that inner loops run long


class Layout(NamedTuple):
    symbols: Pattern
    information: Pattern
    kept: NDArray[np.uint8]  # per symbol of whole periods: 0 for a marker, else 1
    mask: NDArray[np.uint8]  # and 1 where the symbol is sent inverted
    tail: int  # code bits that end every finished stream, and carry only zeros

    def channel_errors(
        self, llrs: NDArray[np.int8], decided: NDArray[np.uint8], symbol: int
    ) -> int:
        """How many `llrs` contradict what was sent if `decided` are their bits.
        The first is the code's `symbol`. Erasures contradict nothing."""
        return _contradictions(llrs, decided, self.kept, self.mask, symbol % self.mask.size)


@lru_cache(maxsize=16)
def layout_of(code: Code) -> Layout:
    periods = -(-_SHORTEST_TABLE // code.period_symbols)
    return Layout(
        Pattern(code.transmitted),
        Pattern(code.information),
        np.tile(~code._is_marker, periods).view(np.uint8),
        np.tile(code._is_inverted, periods).view(np.uint8),
        code._tail_length,
    )


@operation
def _count(width: str, rows: list[Memory], at: Value, phase: Value) -> Value:
    llrs, decided, kept, mask = (
        (row + start).load(int(width))
        for row, start in zip(rows, (at, at, phase, phase), strict=True)
    )
    return count_negative(where(llrs.equals(0), llrs, llrs ^ (0 - (decided & kept ^ mask))))


@compiled
def _contradictions(llrs: Any, decided: Any, kept: Any, mask: Any, phase: int) -> int:
    total, at, rows = 0, 0, (llrs, decided, kept, mask)
    while at < llrs.size:
        run = min(llrs.size - at, mask.size - phase)
        for k in range(0, run - 31, 32):
            total += _count("32", (rows, at + k, phase + k))
        for k in range(run - run % 32, run):
            total += _count("1", (rows, at + k, phase + k))
        at, phase = at + run, 0
    return total
