"""A client for the daemon's native protocol."""

import logging
import math
import secrets
import warnings
from typing import Any, Self

import numpy as np
import zmq
from numpy.typing import ArrayLike, NDArray

from streamdec.errors import InputError
from streamdec.wire.delivery import Delivery
from streamdec.wire.endpoints import (
    DEFAULT_INPUT,
    DEFAULT_OUTPUT,
    Context,
    Endpoint,
    Socket,
    receive_frames,
    send_frames,
)
from streamdec.wire.keys import KeyPath, read_key_pair, read_public_key
from streamdec.wire.native import (
    DTYPES,
    NO_STREAM_ID,
    STREAM_IDS,
    BitMessage,
    SymbolMessage,
    pack_symbols,
    parse_bits,
)

_SYMBOLS_PER_MESSAGE = 1 << 18
_LONGEST_WAIT = 2e6  # seconds; ZeroMQ counts milliseconds in 32 bits
_logger = logging.getLogger("streamdec")


class Client:
    """Connects to a daemon's `input` and `output`; None leaves that side to another program.

    One thread may send while another receives. For CURVE, `curve_key` is this client's
    .key_secret file and `server_key` the daemon's .key file.

    Here `input` and `output` are the addresses of `streamdec serve --code window-4k`.

    >>> encoder = streamdec.Encoder(streamdec.load_code("window-4k"))
    >>> llrs = 4.0 - 8.0 * np.concatenate([encoder.encode([1, 0, 1, 1]), encoder.finish()])
    >>> with streamdec.Client(input, output) as client:
    ...     client.decode(llrs)[:4].tolist()
    [1, 0, 1, 1]
    """

    def __init__(
        self,
        input: str | None = DEFAULT_INPUT,
        output: str | None = DEFAULT_OUTPUT,
        *,
        curve_key: KeyPath | None = None,
        server_key: KeyPath | None = None,
    ) -> None:
        if (curve_key is None) != (server_key is None):
            raise InputError("CURVE needs both curve_key and server_key")
        keys = None if curve_key is None else read_key_pair(curve_key)
        server = None if server_key is None else read_public_key(server_key)
        self._context: Context = zmq.Context()
        self._streams: dict[str, tuple[int, int]] = {}  # the id and next offset of each open one
        self._sockets: dict[str, Socket] = {}
        self._has_sent = False
        try:
            if input is not None:
                endpoint = Endpoint(input, "push", bind=False)
                self._sockets["input"] = socket = endpoint.create(self._context, keys, server)
                self._delivery = Delivery(socket, is_ipc=endpoint.is_ipc)
                endpoint.attach(socket)
            if output is not None:
                endpoint = Endpoint(output, "pull", bind=False)
                self._sockets["output"] = endpoint.open(self._context, keys, server)
        except InputError:
            self.close()
            raise

    def send(
        self,
        llrs: ArrayLike,
        link: str = "default",
        *,
        scale: float = 1.0,
        offset: int | None = None,
        end: bool = False,
        timeout: float | None = None,
    ) -> int:
        """Send one message, which follows the link's last unless `offset` says otherwise.

        Returns the `stream_id` that its bits will carry. A first offset above 0 carries on a stream
        that another sender began, whose id is not known here, and returns 0.

        This waits while the daemon's queues are full, as they are when nobody receives. After
        `timeout` seconds it raises TimeoutError, and nothing has been sent.
        """
        values = _sendable(llrs)
        stream_id, expected = self._streams.get(link, (None, 0))
        offset = expected if offset is None else offset
        if offset < expected or (stream_id is None and not offset):
            stream_id = secrets.choice(STREAM_IDS)  # no seed may make two senders agree
        stream_id = stream_id or NO_STREAM_ID
        frames = pack_symbols(SymbolMessage(link, offset, values, scale, end, stream_id))
        socket = self._socket("input")
        socket.set(zmq.SNDTIMEO, _milliseconds(timeout))
        if not send_frames(socket, frames):
            raise TimeoutError(f"the daemon took no input for {timeout} s")
        self._has_sent = True
        self._delivery.follow()
        if end:
            self._streams.pop(link, None)
        else:
            self._streams[link] = stream_id, offset + values.size
        return stream_id

    def receive(self, timeout: float | None = None) -> BitMessage | None:
        """The next message of any link and any sender, or None after `timeout` seconds."""
        socket = self._socket("output")
        socket.set(zmq.RCVTIMEO, _milliseconds(timeout))
        frames = receive_frames(socket)
        return None if frames is None else parse_bits(frames)

    def decode(
        self, llrs: ArrayLike, link: str = "default", *, scale: float = 1.0, timeout: float = 30.0
    ) -> NDArray[np.uint8]:
        """Send a whole stream and return its bits, trusted or not. No other link may be active.

        Bits that earlier senders left on this link are passed over.
        """
        if self._streams:
            raise InputError(f"end the stream of link {next(iter(self._streams))!r} first")
        values = _sendable(llrs)
        if not values.size:
            return np.empty(0, np.uint8)
        starts = list(reversed(range(0, values.size, _SYMBOLS_PER_MESSAGE)))
        poller = zmq.Poller()
        poller.register(self._socket("input"), zmq.POLLOUT)
        poller.register(self._socket("output"), zmq.POLLIN)
        own: list[BitMessage] = []
        stream_id, passed_over = None, 0
        while ready := dict(poller.poll(_milliseconds(timeout))):
            if self._socket("input") in ready:
                piece = values[starts.pop() :][:_SYMBOLS_PER_MESSAGE]
                stream_id = self.send(piece, link, scale=scale, end=not starts, timeout=timeout)
                if not starts:
                    poller.unregister(self._socket("input"))
            while message := self.receive(0):
                if message.link != link:
                    raise InputError(f"link {message.link!r} uses this output too: use receive()")
                if message.stream_id not in (stream_id, None):
                    passed_over += message.bits.size
                    continue
                own.append(message)
                if message.end and starts:
                    self._streams.pop(link, None)
                    raise ConnectionError("the daemon ended the stream before all of it was sent")
                if message.end:
                    return _joined(own, passed_over)
        raise TimeoutError(f"the daemon did not answer for {timeout} s")

    def close(self, *, timeout: float | None = 2.0) -> None:
        """Wait up to `timeout` seconds for unsent messages to leave, and disconnect.

        If some have not left by then, they are given up with a RuntimeWarning.
        """
        has_sent, self._has_sent = self._has_sent, False
        if not has_sent:
            self._context.destroy(0)
        elif not self._delivery.close(math.inf if timeout is None else min(timeout, _LONGEST_WAIT)):
            warning = (
                f"Client.close() gave up symbols that the daemon had not taken after {timeout} s: "
                "they are lost. Receive the bits first, or pass a longer timeout."
            )
            warnings.warn(warning, RuntimeWarning, stacklevel=2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def _output_descriptor(self) -> int:
        """Once `receive` has found nothing, this turns readable when there may be more."""
        return self._socket("output").fileno()

    def _socket(self, side: str) -> Socket:
        if side not in self._sockets:
            raise InputError(f"this client was made with {side}=None")
        return self._sockets[side]


def _joined(stream: list[BitMessage], passed_over: int) -> NDArray[np.uint8]:
    bits, last = np.concatenate([message.bits for message in stream]), stream[-1]
    if passed_over:
        _logger.warning("decode() passed over %d bits of other streams", passed_over)
    if last.framing == "none" and (missing := last.offset + last.bits.size - bits.size) > 0:
        _logger.warning("decode() lacks %d bits: undecodable, or sent to another consumer", missing)
    return bits


def _sendable(llrs: ArrayLike) -> NDArray[Any]:
    values = np.asarray(llrs)
    if values.ndim != 1 or values.dtype.kind not in "fi":
        raise InputError(f"cannot send {values.ndim}-D {values.dtype}: LLRs are 1-D signed reals")
    return values if values.dtype in DTYPES.values() else values.astype(np.float32)


def _milliseconds(timeout: float | None) -> int:
    return -1 if timeout is None else round(1000 * min(max(timeout, 0), _LONGEST_WAIT))
