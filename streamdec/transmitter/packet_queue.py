"""Packets that wait for their place in the stream."""

import time
from collections import deque
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from streamdec.errors import InputError
from streamdec.framing.bits import Bits
from streamdec.framing.packets import HEADER_BYTES, OVERHEAD_BYTES, Framer, checked_packet
from streamdec.notices import Notices

Note = TypeVar("Note")


class Framed(NamedTuple, Generic[Note]):
    number: int
    at: float  # on the monotonic clock
    note: Note


class PacketQueue(Generic[Note]):
    """At most `limit` wait. Each comes with a note, which moves to `framed` when it is sent."""

    def __init__(self, limit: int, notices: Notices, notes_kept: int = 0) -> None:
        self._limit, self._notices, self._framer = limit, notices, Framer()
        self._waiting: deque[tuple[bytes, Note]] = deque()
        self._unsent = b""  # the rest of the last frame
        self.framed: deque[Framed[Note]] = deque(maxlen=notes_kept)
        self.dropped = self.refused = 0  # for a full queue, and for their size

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def sent(self) -> int:
        return self._framer.sent

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= self._limit

    def put(self, packet: bytes, note: Note) -> None:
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
            self._waiting.append((packet, note))

    def take(self, count: int) -> Bits:
        """The stream's next `count` bytes. Idle frames fill what the packets leave."""
        frames, size = [self._unsent], len(self._unsent)
        while size < count and self._waiting:
            frames.append(self._next_frame())
            size += len(frames[-1])
        frames.append(self._framer.idle() * -((size - count) // HEADER_BYTES))
        data = b"".join(frames)
        self._unsent = data[count:]
        return np.unpackbits(np.frombuffer(data, np.uint8, count))

    def take_all(self) -> Bits:
        """The frames of all that wait, with no idle ones."""
        size = len(self._unsent) + sum(OVERHEAD_BYTES + len(packet) for packet, _ in self._waiting)
        return self.take(size)

    def take_last(self) -> Bits:
        """The rest of the present frame, and an idle one that tells the receiver the final count.
        Packets that still wait are dropped."""
        self.dropped += len(self._waiting)
        self._waiting.clear()
        return self.take(len(self._unsent) + HEADER_BYTES)

    def _next_frame(self) -> bytes:
        packet, note = self._waiting.popleft()
        self.framed.append(Framed(self._framer.sent, time.monotonic(), note))
        return self._framer.frame(packet)
