"""Streams of bits: cutting them into pieces, and packing them into bytes."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import one_of

Bits = NDArray[np.uint8]
BIT_FORMATS = ("packed", "unpacked")


class BitWriter:
    """Writes a stream of bits "packed" (MSB first) or "unpacked" (one a byte)."""

    def __init__(self, bit_format: str) -> None:
        one_of("bits", bit_format, BIT_FORMATS)
        self._packed = bit_format == "packed"
        self._leftover: Bits = np.empty(0, np.uint8)

    def write(self, bits: Bits, *, offset: int | None = None, end: bool = False) -> bytes:
        """The bytes that `bits` completes. At the `end`, zeros fill the last one. Given the first
        bit's `offset`, zeros also fill in so that the bytes are those that were sent."""
        if not self._packed:
            return bits.tobytes()
        if offset is not None and bits.size:
            bits = byte_aligned(bits, offset, self._leftover.size)
        if self._leftover.size:
            bits = np.concatenate([self._leftover, bits])
        whole = bits.size if end else bits.size - bits.size % 8
        self._leftover = bits[whole:].copy()
        return np.packbits(bits[:whole]).tobytes()


def bits_of(data: bytes | bytearray) -> Bits:
    """MSB first."""
    return np.unpackbits(np.frombuffer(data, np.uint8))


def byte_aligned(bits: Bits, offset: int, written: int) -> Bits:
    """With zeros in front, so that after `written` others they lie in a byte as at `offset`."""
    missing = (offset - written) % 8
    return np.concatenate([np.zeros(missing, np.uint8), bits]) if missing else bits


def recut(stream: Iterable[Bits], size: int) -> Iterator[Bits]:
    """The same bits in pieces of `size`, and then the rest."""
    rest: Bits = np.empty(0, np.uint8)
    for bits in stream:
        rest = np.concatenate([rest, bits])
        while rest.size >= size:
            yield rest[:size]
            rest = rest[size:]
    if rest.size:
        yield rest
