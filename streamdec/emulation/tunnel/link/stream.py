"""The transmitter's stream in one mode. Places on a link are counted in points since its start."""

import math

import numpy as np

from streamdec.emulation.tunnel.modes import Mode
from streamdec.framing.bits import Bits, bits_of
from streamdec.framing.packets import HEADER_BYTES, Framer
from streamdec.transmitter.transmitter import Transmitter

_ROUNDING = 1e-4  # of a point, so that rounding never decides on which side of a cut a byte falls


class Stream:
    """The next frame will begin at `free_at`. After `end`, the last point is at `ends_at`."""

    def __init__(self, mode: Mode, transmitter: Transmitter, framer: Framer, start: float) -> None:
        self.mode, self._transmitter, self._framer, self.start = mode, transmitter, framer, start
        self._points_per_byte = 8 / mode.bits_per_point
        self._frames, self._bytes_sent = bytearray(), 0
        self._rest: Bits = np.empty(0, np.uint8)
        self.ends_at = math.inf

    @property
    def is_open(self) -> bool:
        return self.ends_at == math.inf

    @property
    def free_at(self) -> float:
        return self.start + (self._bytes_sent + len(self._frames)) * self._points_per_byte

    def is_free_before(self, point: float) -> bool:
        return self.free_at < point - _ROUNDING

    def has_ended_by(self, point: float) -> bool:
        return point + _ROUNDING >= self.ends_at

    def add(self, packet: bytes) -> int:
        """Returns its frame's number."""
        self._frames += self._framer.frame(packet)
        return self._framer.sent - 1

    def idle_until(self, point: float) -> None:
        count = math.ceil((point - _ROUNDING - self.free_at) / self._points_per_byte / HEADER_BYTES)
        self._frames += self._framer.idle() * max(1, count)

    def end(self, point: float) -> None:
        """After the present frame come an idle one, with the final count, and the tail."""
        self._frames += self._framer.idle()
        self._rest = np.append(self._encoded(len(self._frames)), self._transmitter.finish())
        self.ends_at = point + self._rest.size / self.mode.symbols_per_point

    def symbols_until(self, point: float) -> Bits:
        if self.is_open:
            due = int((point + _ROUNDING - self.start) / self._points_per_byte) - self._bytes_sent
            return self._encoded(min(due, len(self._frames)))
        kept = int(max(0.0, self.ends_at - point + _ROUNDING) * self.mode.symbols_per_point)
        symbols, self._rest = np.split(self._rest, [max(0, self._rest.size - kept)])
        return symbols

    def _encoded(self, count: int) -> Bits:
        bits = bits_of(self._frames[:count])
        del self._frames[:count]
        self._bytes_sent += count
        return self._transmitter.push(bits)
