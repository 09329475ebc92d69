"""The bits that carry packets from a socket or a file, for the encoder."""

import math
import time
from collections.abc import Iterator
from io import BufferedIOBase

from streamdec.framing.bits import Bits
from streamdec.notices import Notices
from streamdec.stopping import StopRequest
from streamdec.transmitter.pacing import Pacer
from streamdec.transmitter.packet_queue import PacketQueue
from streamdec.wire.packet_sockets import PacketSource

_QUEUED_PACKETS = 1000
_LONGEST_WAIT_SECONDS = 0.1  # how soon a request to stop is seen
_SECONDS_TO_DRAIN = 1


class FileSource(PacketSource):
    """Cuts a file into packets. It raises EOFError after the last."""

    address, can_wait = "", True

    def __init__(self, file: BufferedIOBase, packet_bytes: int) -> None:
        self._file, self._packet_bytes = file, packet_bytes

    def read(self, timeout: float) -> bytes | None:
        if not (packet := self._file.read(self._packet_bytes)):
            raise EOFError
        return packet


class PacketFeed:
    """Iterating gives bits until a request to stop, or until the source has ended or gone quiet.

    With a `bit_rate` they come by the clock, and idle frames fill the gaps.
    """

    def __init__(
        self, source: PacketSource, bit_rate: float, idle_timeout: float, stop: StopRequest
    ) -> None:
        self._source, self._bit_rate, self._stop = source, bit_rate, stop
        self._idle_timeout, self._quiet_at = idle_timeout or math.inf, math.inf
        self._notices = Notices()
        self.queue = PacketQueue(_QUEUED_PACKETS, self._notices)
        self._has_ended = False

    def __iter__(self) -> Iterator[Bits]:
        pacer = Pacer(self._bit_rate, self._say_it_is_late) if self._bit_rate else None
        while not self._has_ended or (self.queue and pacer and not self._stop.requested):
            self._read(min(pacer.wait_seconds if pacer else math.inf, _LONGEST_WAIT_SECONDS))
            self._count_drops()
            if not pacer:
                yield self.queue.take_all()
            elif not pacer.wait_seconds:
                yield self.queue.take(pacer.take())
        yield self.queue.take_all()
        yield self.queue.take_last()

    def _count_drops(self) -> None:
        if drops := self._source.new_drops():
            self.queue.dropped += drops
            self._notices.say("overflow", "a packet was dropped: the system's buffer overflowed")

    def _say_it_is_late(self) -> None:
        self._notices.say("late", "this machine or the consumer cannot hold --symbol-rate")

    def _read(self, timeout: float) -> None:
        """What has come, or else the first packet that comes within the timeout."""
        if self._has_ended or (self.queue.is_full and self._source.can_wait):
            self._has_ended |= self._stop.seconds_ago > _SECONDS_TO_DRAIN
            time.sleep(timeout)
            return
        for _ in range(_QUEUED_PACKETS - len(self.queue) * self._source.can_wait):
            try:
                packet = self._source.read(timeout)
            except EOFError:
                self._has_ended = True
                return
            if packet is None:
                self._has_ended = self._stop.requested or time.monotonic() > self._quiet_at
                return
            self.queue.put(packet)
            timeout, self._quiet_at = 0, time.monotonic() + self._idle_timeout
        self._has_ended = self._stop.seconds_ago > _SECONDS_TO_DRAIN
