"""Packets that wait for their place in the stream."""

from collections import deque

import numpy as np

from streamdec.errors import InputError
from streamdec.framing.bits import Bits
from streamdec.framing.packets import HEADER_BYTES, OVERHEAD_BYTES, Framer, checked_packet
from streamdec.notices import Notices


class PacketQueue:
    """At most `limit` wait."""

    def __init__(self, limit: int, notices: Notices) -> None:
        self._limit, self._notices, self._framer = limit, notices, Framer()
        self._waiting: deque[bytes] = deque()
        self._unsent = b""  # the rest of the last frame
        self.dropped = self.refused = 0  # for a full queue, and for their size

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def sent(self) -> int:
        return self._framer.sent

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= self._limit

    def put(self, packet: bytes) -> None:
        try:
            checked_packet(packet)
        except InputError as error:
            self.refused += 1
            self._notices.say("size", f"a packet was dropped: {error}")
            return
        if self.is_full:
            self.dropped += 1
            self._notices.say("full", f"a packet was dropped: {self._limit} are waiting already")
        else:
            self._waiting.append(packet)

    def take(self, count: int) -> Bits:
        """The stream's next `count` bytes. Idle frames fill what the packets leave."""
        frames, size = [self._unsent], len(self._unsent)
        while size < count and self._waiting:
            frames.append(self._framer.frame(self._waiting.popleft()))
            size += len(frames[-1])
        frames.append(self._framer.idle() * -((size - count) // HEADER_BYTES))
        data = b"".join(frames)
        self._unsent = data[count:]
        return np.unpackbits(np.frombuffer(data, np.uint8, count))

    def take_all(self) -> Bits:
        """The frames of all that wait, with no idle ones."""
        size = len(self._unsent) + sum(OVERHEAD_BYTES + len(packet) for packet in self._waiting)
        return self.take(size)

    def take_last(self) -> Bits:
        """The rest of the present frame, and an idle one that tells the receiver the final count.
        Packets that still wait are dropped."""
        self.dropped += len(self._waiting)
        self._waiting.clear()
        return self.take(len(self._unsent) + HEADER_BYTES)
