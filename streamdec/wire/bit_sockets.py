"""Bare bits over ZeroMQ, as GNU Radio's sinks write them and its sources read them."""

import math
import time
from collections.abc import Iterator

from streamdec.framing.bits import Bits
from streamdec.stopping import StopRequest
from streamdec.wire.delivery import Delivery
from streamdec.wire.endpoints import Context, Endpoint, receive_frames, send_frames
from streamdec.wire.files import PIECE_SYMBOLS, as_bits
from streamdec.wire.native import Frame
from streamdec.wire.raw import data_frame
from streamdec.wire.tags import split_header

_TICK_MILLISECONDS = 100  # how soon a request to stop is seen
_SECONDS_TO_DRAIN = 1
_SECONDS_TO_DELIVER = 5


class BitSource:
    """Iterating gives bits until a request to stop, or until a stream has gone quiet."""

    def __init__(
        self,
        context: Context,
        endpoint: Endpoint,
        bit_format: str,
        idle_timeout: float,
        stop: StopRequest,
    ) -> None:
        self._socket = endpoint.create(context)
        self._socket.rcvtimeo = _TICK_MILLISECONDS
        self.address = endpoint.attach(self._socket)
        self._topic, self._bit_format = endpoint.topic, bit_format
        self._idle_timeout, self._stop = idle_timeout or math.inf, stop

    def __iter__(self) -> Iterator[Bits]:
        quiet_at, is_tagged = math.inf, False
        while self._stop.seconds_ago < _SECONDS_TO_DRAIN:
            frames = receive_frames(self._socket)
            if frames is None:
                if self._stop.requested or time.monotonic() > quiet_at:
                    return
            elif data := data_frame(frames, self._topic):
                offset, items = split_header(data, expected=is_tagged)
                is_tagged = offset is not None
                for start in range(0, len(items), PIECE_SYMBOLS):
                    yield as_bits(items[start : start + PIECE_SYMBOLS], self._bit_format)
                quiet_at = time.monotonic() + self._idle_timeout


class ByteSink:
    """Waits for a slow consumer, but only briefly after a request to stop."""

    def __init__(self, context: Context, endpoint: Endpoint, stop: StopRequest) -> None:
        self._socket = endpoint.create(context)
        self._socket.sndtimeo = _TICK_MILLISECONDS
        self._socket.immediate = True  # queue nothing for a consumer that is not there
        self._delivery = Delivery(self._socket, is_ipc=endpoint.is_ipc)
        self.address = endpoint.attach(self._socket)
        self._topic = [endpoint.topic.encode()] if endpoint.topic else []
        self._stop = stop

    def write(self, data: Frame) -> None:
        self._delivery.follow()
        # An empty message would put GNU Radio's source to sleep.
        while len(data) and not send_frames(self._socket, [*self._topic, data]):
            if self._stop.seconds_ago > _SECONDS_TO_DELIVER:
                raise self._undelivered()

    def close(self) -> None:
        """Wait for what ZeroMQ has queued. This closes the context."""
        seconds = _SECONDS_TO_DELIVER if self._stop.requested else math.inf
        self._stop.restore_signals()  # an endless wait must be interruptible
        if not self._delivery.close(seconds):
            raise self._undelivered()

    def _undelivered(self) -> TimeoutError:
        return TimeoutError(f"stopped before the consumer at {self.address} took the stream's end")
