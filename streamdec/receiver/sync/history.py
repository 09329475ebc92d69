"""The recent input, kept to search for the code, to decode again and to count channel errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.compiled import compiled, frozen_floats
from streamdec.simd import Memory, Value, floor_plus_ceiling, operation, quantised

UNITS_PER_LLR = 6
_LARGEST = 126
_LATEST = 1024


class InputHistory:
    """LLRs as int8, by their offset in the stream. It keeps `depth` before the latest addition."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self.restart(0)

    @property
    def memory_bytes(self) -> int:
        return self._buffer.nbytes

    def restart(self, offset: int) -> None:
        self.origin = self.end = self._start = offset
        self._buffer = np.empty(0, np.int8)

    def append(self, values: NDArray[np.float32], scale: float) -> None:
        used = self.end - self._start
        if used + values.size > self._buffer.size:
            kept = self._buffer[max(0, used - self._depth) : used]
            size = self._depth + max(values.size, self._depth // 4)
            if not size <= self._buffer.size <= 2 * size:
                self._buffer = np.empty(size, np.int8)
            self._buffer[: kept.size] = kept
            used, self._start = kept.size, self.end - kept.size
        _round(values, scale * UNITS_PER_LLR, self._buffer[used:])
        self.end += values.size

    def read(self, start: int, end: int) -> NDArray[np.int8]:
        if not self._start <= start <= end <= self.end:
            raise IndexError(f"the history holds {self._start} to {self.end}, not {start} to {end}")
        return self._buffer[start - self._start : end - self._start]

    def spread(self) -> tuple[int, int]:
        """The least and the greatest of the latest LLRs. Any thread may ask."""
        latest = self._buffer[: max(0, self.end - self._start)][-_LATEST:]
        return (int(latest.min()), int(latest.max())) if latest.size else (0, 0)


def rounded(values: NDArray[Any], scale: float) -> NDArray[np.int8]:
    """The LLRs values × scale, as the history would hold them."""
    result = np.empty(values.size, np.int8)
    _round(frozen_floats(values), scale * UNITS_PER_LLR, result)
    return result


@operation
def _round_run(width: str, values: Memory, at: Value, factor: Memory, out: Memory) -> None:
    half = (values + at).load_ahead(int(width)) * factor.load()
    (out + at).store(quantised(floor_plus_ceiling(half), half.like(_LARGEST), out))


@compiled
def _round(values: NDArray[np.float32], scale: float, out: NDArray[np.int8]) -> None:
    """To the nearest odd number, so that only an erasure becomes 0 and every sign survives."""
    factor, whole = np.full(1, scale / 2, np.float32), values.size - values.size % 32
    for at in range(0, whole, 32):
        _round_run("32", (values, at, factor, out))
    for at in range(whole, values.size):
        _round_run("1", (values, at, factor, out))
