"""Packets in a stream of bits, in self-delineating frames after the manner of ITU-T G.7041.

A frame is a header, and then the packet with its CRC-32, scrambled. An idle frame is only a header.
A receiver hunts bit by bit for a header whose own check holds, and its length leads to the next.
Every header counts the packets before it, so that the receiver knows how many it has lost.
"""

import struct
import zlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.framing.bits import Bits
from streamdec.framing.prbs import Prbs
from streamdec.jit.compiled import compiled

VERSION = 1
LONGEST_PACKET = 65_507  # as in UDP

_FIELDS = struct.Struct(">BHI")  # the version, the packet's length, the packets before it
_CHECK_BYTES = 4
HEADER_BYTES = _FIELDS.size + _CHECK_BYTES
OVERHEAD_BYTES = HEADER_BYTES + _CHECK_BYTES
_HEADER_MASK = int.from_bytes(bytes.fromhex("b6ab31e0" * 3)[:HEADER_BYTES])  # G.7041's pattern
_FIRST_BYTE = VERSION ^ 0xB6
NUMBERS, _SCRAMBLER_STARTS = 1 << 32, 1 << 16
_CRC_STEPS = np.array([zlib.crc32(bytes([n ^ 255])) ^ 0xFF000000 for n in range(256)], np.int64)


class Packet(NamedTuple):
    offset: int  # of its first bit, in the stream
    number: int  # how many were sent before it, modulo 2^32
    data: bytes


def checked_packet(packet: bytes) -> bytes:
    if not 0 < len(packet) <= LONGEST_PACKET:
        raise InputError(f"a packet has 1 to {LONGEST_PACKET} bytes, not {len(packet)}")
    return packet


class Framer:
    def __init__(self) -> None:
        self.sent = 0

    def frame(self, packet: bytes) -> bytes:
        header = self._header(len(checked_packet(packet)))
        body = packet + zlib.crc32(packet).to_bytes(_CHECK_BYTES)
        self.sent += 1
        return header + _scrambled(body, self.sent - 1)

    def idle(self) -> bytes:
        return self._header(0)

    def _header(self, length: int) -> bytes:
        fields = _FIELDS.pack(VERSION, length, self.sent % NUMBERS)
        return ((int.from_bytes(fields) << 32 | zlib.crc32(fields)) ^ _HEADER_MASK).to_bytes(
            HEADER_BYTES
        )


class Deframer:
    """A packet counts as `lost` once a later header shows that it was sent. A late join loses none
    from before its first header."""

    def __init__(self) -> None:
        self.lost = 0
        self.begin(is_stream_start=False)

    def begin(self, *, is_stream_start: bool) -> None:
        """Another sender's bits follow."""
        self._expected = 0 if is_stream_start else None  # the next packet's number
        self._held: list[Bits] = []
        self._end = self._held_bits = self._wanted_bits = 0

    def push(self, bits: Bits, offset: int) -> list[Packet]:
        """Take the stream's bits from `offset` on, and return the sound packets that they end."""
        packets = self.finish() if offset != self._end else []
        self._held.append(bits)
        self._end, self._held_bits = offset + bits.size, self._held_bits + bits.size
        return (
            packets + self._take(final=False) if self._held_bits >= self._wanted_bits else packets
        )

    def finish(self) -> list[Packet]:
        """The bits end here, so a frame that is not whole never will be."""
        packets = self._take(final=True)
        self._held, self._held_bits, self._wanted_bits = [], 0, 0
        return packets

    def _take(self, *, final: bool) -> list[Packet]:
        bits = np.concatenate([np.empty(0, np.uint8), *self._held])
        packed, at, packets = _packed(bits), 0, []
        while True:
            at, length, number = _next_frame(
                packed, at, bits.size, self._expected_or(-1), _CRC_STEPS
            )
            body, wanted = at + 8 * HEADER_BYTES, 8 * (OVERHEAD_BYTES + length)
            if length < 0:
                break
            self._count_up_to(number)
            if not length:
                at = body
                continue
            if at + wanted > bits.size and not final:
                break
            data = _scrambled(_bytes_at(packed, body, length + _CHECK_BYTES), number)
            self._expected = (number + 1) % NUMBERS
            if at + wanted <= bits.size and zlib.crc32(data[:-4]).to_bytes(4) == data[-4:]:
                packets.append(Packet(self._end - bits.size + body, number, data[:-4]))
                at += wanted
            else:  # a slip may have cut it short, so the next header may lie within it
                self.lost, at = self.lost + 1, body
        self._held, self._held_bits = [bits[at:].copy()], bits.size - at
        self._wanted_bits = wanted if length > 0 else 0
        return packets

    def _expected_or(self, otherwise: int) -> int:
        return otherwise if self._expected is None else self._expected

    def _count_up_to(self, number: int) -> None:
        """A number that goes back is a new sender's."""
        missed = (number - self._expected_or(number)) % NUMBERS
        self.lost += missed if missed < NUMBERS // 2 else 0
        self._expected = number


def holds_a_header(bits: Bits) -> bool:
    return _next_frame(_packed(bits), 0, bits.size, -1, _CRC_STEPS)[1] >= 0


def _packed(bits: Bits) -> NDArray[np.uint8]:
    """With a spare byte, so that any eight of the bits can be read from two bytes."""
    return np.append(np.packbits(bits), np.uint8(0))


def _bytes_at(packed: NDArray[np.uint8], bit: int, count: int) -> bytes:
    part, shift = packed[bit // 8 :][: count + 1], bit % 8
    return (part[:-1] << shift | part[1:] >> 8 - shift if shift else part[:-1]).tobytes()


def _scrambled(data: bytes, number: int) -> bytes:
    """Or unscrambled. The pattern differs from packet to packet."""
    pattern = _scrambler()[number % _SCRAMBLER_STARTS :][: len(data)]
    return (np.frombuffer(data, np.uint8) ^ pattern).tobytes()


@cache
def _scrambler() -> NDArray[np.uint8]:
    return np.packbits(Prbs("prbs23").take(8 * (_SCRAMBLER_STARTS + LONGEST_PACKET + _CHECK_BYTES)))


_MASK_BYTES = tuple(_HEADER_MASK.to_bytes(HEADER_BYTES))


@compiled
def _next_frame(packed: Any, at: int, end: int, idle: int, steps: Any) -> tuple[int, int, int]:
    """The first header from bit `at` on, with its length and number. It passes over idle frames
    that have the number `idle`. If there is none, the length is −1, and the hunt goes on there."""
    while at + 8 * HEADER_BYTES <= end:
        first, shift = at >> 3, 8 - (at & 7)
        if (np.int64(packed[first]) << 8 | packed[first + 1]) >> shift & 255 != _FIRST_BYTE:
            at += 1
            continue
        crc, fields, check = 0xFFFFFFFF, 0, 0
        for k in range(HEADER_BYTES):
            pair = np.int64(packed[first + k]) << 8 | packed[first + k + 1]
            byte = pair >> shift & 255 ^ _MASK_BYTES[k]
            if k < HEADER_BYTES - _CHECK_BYTES:
                crc, fields = steps[(crc ^ byte) & 255] ^ crc >> 8, fields << 8 | byte
            else:
                check = check << 8 | byte
        length, number = fields >> 32 & 0xFFFF, fields & 0xFFFFFFFF
        if crc ^ 0xFFFFFFFF != check or length > LONGEST_PACKET:
            at += 1
        elif length or number != idle:
            return at, length, number
        else:
            at += 8 * HEADER_BYTES
    return at, -1, 0
