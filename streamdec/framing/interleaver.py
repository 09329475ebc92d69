"""The convolutional interleaver, format 1.

Each place in the code's period is delayed by its own whole number of periods, and the inverse adds
the rest of the depth. So the code's mask and markers stay where they were.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.bits import Bits
from streamdec.framing.prbs import Prbs
from streamdec.jit.compiled import compiled

LONGEST_PIECE = 1 << 17  # symbols between a write and its read
_PLACES_AT_ONCE = 512
_GOLDEN_RATIO = 0x9E3779B9  # times 2^32; its multiples spread every run of places evenly


def delays_of(period: int, depth: int) -> NDArray[np.int64]:
    """In symbols, for each place in a period. `depth` is whole periods."""
    fractions = np.arange(period, dtype=np.int64) * _GOLDEN_RATIO & 0xFFFFFFFF
    return (fractions * (depth // period + 1) >> 32) * period


class DelayLines:
    """The latest symbols, by their offsets. Reading offset n gives the symbol that was written
    `delays[n % period]` before it. It holds `held` symbols, and a piece on top."""

    def __init__(self, delays: NDArray[np.int64], held: int, dtype: type[np.integer[Any]]) -> None:
        period = delays.size
        self._ring = np.zeros(-(-(held + LONGEST_PIECE) // period) * period, dtype)
        self._sources = (np.arange(period) - delays).astype(np.int32)

    @property
    def memory_bytes(self) -> int:
        return self._ring.nbytes

    def clear(self) -> None:
        self._ring[:] = 0

    def write(self, offset: int, symbols: NDArray[Any]) -> None:
        ring, at = self._ring, offset % self._ring.size
        before_the_wrap = min(symbols.size, ring.size - at)
        ring[at : at + before_the_wrap] = symbols[:before_the_wrap]
        ring[: symbols.size - before_the_wrap] = symbols[before_the_wrap:]

    def read(self, offset: int, out: NDArray[Any]) -> None:
        _gather(self._ring, self._sources, offset % self._ring.size, out)


class Interleaver:
    """For one stream. Before its start and after its end, `depth` symbols of fill are sent."""

    def __init__(self, code: Code, depth: int) -> None:
        self._code, self._depth, self._prbs = code, depth, Prbs("prbs23")
        self._lines = DelayLines(delays_of(code.period_symbols, depth), depth, np.uint8)
        self._end = 0
        for fill in self._fill():
            self._lines.write(self._end, fill)
            self._end += fill.size
        self._lines.read(0, np.empty(0, np.uint8))  # compiles now, before any clock runs

    def push(self, symbols: Bits) -> Bits:
        out = np.empty(symbols.size, np.uint8)
        for start in range(0, symbols.size, LONGEST_PIECE):
            piece = slice(start, start + LONGEST_PIECE)
            self._lines.write(self._end + start, symbols[piece])
            self._lines.read(self._end + start, out[piece])
        self._end += symbols.size
        return out

    def finish(self) -> Iterator[Bits]:
        """The stream must have ended with a period."""
        return map(self.push, self._fill())

    def _fill(self) -> Iterator[Bits]:
        """It looks random, and has the code's markers, so that a receiver finds the period."""
        code = self._code
        step = max(1, LONGEST_PIECE // code.period_symbols) * code.period_symbols
        for start in range(0, self._depth, step):
            bits = self._prbs.take(min(step, self._depth - start))
            yield (
                bits.reshape(-1, code.period_symbols) & ~code._is_marker ^ code._is_inverted
            ).ravel()


@compiled
def _gather(ring: Any, sources: Any, offset: int, out: Any) -> None:
    """Some places at a time through all the periods, so that the cache serves each line often."""
    period, skipped = sources.size, offset % sources.size
    for first in range(0, period, _PLACES_AT_ONCE):
        start = offset - skipped  # of a period, in the ring
        for at in range(-skipped, out.size - first, period):
            low, high = max(first, -at), min(first + _PLACES_AT_ONCE, period, out.size - at)
            for place in range(np.uint64(low), np.uint64(max(low, high))):
                source = start + sources[place]
                out[np.uint64(at) + place] = ring[np.uint64(source + (source >> 63 & ring.size))]
            start = start + period if start + period < ring.size else 0
