"""The outputs, ZeroMQ or UDP. A worker can send on either without ever waiting."""

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from streamdec.daemon.heartbeat import TICK_SECONDS, Heartbeat
from streamdec.daemon.logs import surviving
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.config import LinkConfig
from streamdec.daemon.sockets.zmq_socket import ZmqSocket
from streamdec.wire.datagrams import DatagramSink
from streamdec.wire.endpoints import send_frames
from streamdec.wire.native import Frame
from streamdec.wire.rejection import Reason


class Outgoing(NamedTuple):
    link: str
    bits: int
    frames: list[Frame]  # none where the wire has nothing to say
    on_sent: Callable[[], None]  # called under a lock, when ZeroMQ has taken the frames


class ZmqOutput:
    """Workers send directly. What the socket refuses is held for the output's own thread.

    While anything is held, that thread alone has the socket and the output is `blocked`. Its links
    then get no slices, so no more is held than the slices under way produce.
    """

    def __init__(self, socket: ZmqSocket, on_unblocked: Callable[["ZmqOutput"], None]) -> None:
        self.socket = socket
        self._on_unblocked = on_unblocked
        self._lock = threading.Lock()
        self._has_held = threading.Condition(self._lock)
        self.held: deque[Outgoing] = deque()
        self._stopping = False
        self.heartbeat = Heartbeat()
        self.thread = threading.Thread(
            target=self._run, name=f"output {socket.address}", daemon=True
        )

    @property
    def blocked(self) -> bool:
        return bool(self.held)

    def send(self, message: Outgoing) -> None:
        frames = message.frames
        with self._lock:
            is_free = not self.held and not self._stopping
            if not frames or (is_free and send_frames(self.socket.raw, frames, wait=False)):
                message.on_sent()
            else:
                self.held.append(message)
                self._has_held.notify()

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
            self._has_held.notify()
        if self.thread.is_alive():
            self.thread.join()

    def _run(self) -> None:
        while not self._stopping:
            self.heartbeat.beat()
            with self._lock:
                with surviving("reviving an output"):
                    self.socket.revive()
                if not self.held:
                    self._has_held.wait(TICK_SECONDS)
                    continue
                message = self.held[0]
            if send_frames(self.socket.raw, message.frames):
                with self._lock:
                    message.on_sent()
                    self.held.popleft()
                if not self.held:
                    self._on_unblocked(self)


class UdpOutput:
    """Sends each packet as a datagram, and so is never blocked."""

    blocked = False

    def __init__(self, link: LinkConfig, refusals: Refusals) -> None:
        with link.blaming("output"):
            self._sink = DatagramSink(link.options.output)
        self._refusals, self.address = refusals, self._sink.address

    def send(self, message: Outgoing) -> None:
        try:
            if message.frames:
                self._sink.write(message.frames[-1])
        except OSError as error:
            detail = f"a packet could not be sent to {self.address}: {error.strerror}"
            self._refusals.add(Reason.UNSENT, detail, link=message.link)
        message.on_sent()

    def close(self) -> None:
        self._sink.socket.close()
