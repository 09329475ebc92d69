"""The record that ends an encoded file, so that the decoder needs no length and can check itself.

It follows the data among the information bits, and the encoder's padding follows it. There is no
header, so a receiver that knows nothing of this format gets the data first.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from streamdec.errors import InputError
from streamdec.framing.bits import Bits, BitWriter, bits_of

VERSION = 1
_MAGIC = b"\x89SDEC\r\n\x1a"
_LAYOUT = struct.Struct("<8sBQI")  # magic, version, the data's length in bits, its CRC-32
TRAILER_BITS = 8 * _LAYOUT.size


class DamagedStream(InputError):
    """The decoded bits are not the ones that were encoded."""


class Digest:
    """The length and CRC-32 of bits, packed MSB first with zeros to fill the last byte."""

    def __init__(self) -> None:
        self.length = self._crc = 0
        self._packer = BitWriter("packed")

    def add(self, bits: Bits) -> None:
        self.length += bits.size
        self._crc = zlib.crc32(self._packer.write(bits), self._crc)

    def finish(self) -> tuple[int, int]:
        last_byte = self._packer.write(np.empty(0, np.uint8), end=True)
        return self.length, zlib.crc32(last_byte, self._crc)


def make_trailer(digest: Digest) -> Bits:
    return bits_of(_LAYOUT.pack(_MAGIC, VERSION, *digest.finish()))


def with_trailer(data: Iterable[Bits]) -> Iterator[Bits]:
    digest = Digest()
    for bits in data:
        digest.add(bits)
        yield bits
    yield make_trailer(digest)


class TrailerReader:
    """Passes on a stream's data. It holds back what may be the trailer and the padding."""

    def __init__(self, longest_padding: int) -> None:
        self.reach = TRAILER_BITS + longest_padding
        self._held: Bits = np.empty(0, np.uint8)
        self._digest = Digest()
        self._fields: tuple[bytes, int, int, int] | None = None

    @property
    def found(self) -> bool:
        return self._fields is not None

    def push(self, bits: Bits) -> Bits:
        bits = np.concatenate([self._held, bits])
        data, self._held = bits[: -self.reach], bits[-self.reach :]
        self._digest.add(data)
        return data

    def finish_at_trailer(self, more: Bits) -> Bits | None:
        """The rest of the data, if there is a trailer in what is held and the bits after that."""
        held = np.concatenate([self._held, more])
        # The last one, because the data may hold trailers too.
        at = held.tobytes().rfind(bits_of(_MAGIC).tobytes())
        if not 0 <= at <= held.size - TRAILER_BITS:
            return None
        self._fields = _LAYOUT.unpack(np.packbits(held[at:][:TRAILER_BITS]).tobytes())
        self._digest.add(held[:at])
        return held[:at]

    def finish(self) -> Bits:
        """The rest of the data; without a trailer, all that was held."""
        rest = self.finish_at_trailer(self._held[:0])
        return self._held if rest is None else rest

    def verify(self) -> None:
        """Raises `DamagedStream` unless the data match the trailer, which must be `found`."""
        assert self._fields is not None
        _, version, length, crc = self._fields
        decoded_length, decoded_crc = self._digest.finish()
        if version != VERSION:
            raise DamagedStream(
                f"the trailer has version {version}, not {VERSION}: "
                "it is damaged, or from a newer streamdec"
            )
        if length != decoded_length:
            raise DamagedStream(
                f"{decoded_length} bits were decoded but the trailer says {length}: "
                "a part of the stream is missing, or streams were joined"
            )
        if crc != decoded_crc:
            raise DamagedStream("the checksum does not match: the output has wrong bits")
