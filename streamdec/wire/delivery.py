"""What the kernel knows of ZeroMQ's connections, and closing a socket without a silent loss.

ZeroMQ takes a message for sent once the kernel has it. But a peer on ipc that is behind with its
reading drops the rest when the connection closes. So a copy of the descriptor keeps the connection
open until the peer has read it all.
"""

import fcntl
import math
import os
import struct
import termios
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, suppress

import zmq

from streamdec.wire.endpoints import Context, Socket, receive_frames

_GLANCE_SECONDS = 0.005
_SHORTEST_LINGER_SECONDS = 0.1  # only its running out shows that ZeroMQ gave messages up
_TIMER_SLACK_SECONDS = 0.002  # ZeroMQ counts whole milliseconds
_EVENT = struct.Struct("=HI")


class Monitor:
    """A socket's `events`. While `backlog` of them are unread, ZeroMQ waits; 0 is no limit."""

    def __init__(self, socket: Socket, events: int, backlog: int) -> None:
        self._watched = socket
        self.socket: Socket = socket.context.socket(zmq.PAIR)
        self.socket.linger, self.socket.rcvhwm = 0, backlog
        socket.monitor(address := f"inproc://monitor-{id(self)}", events)
        self.socket.connect(address)

    def read(self) -> Iterator[tuple[int, int]]:
        """Each event so far, with its value. That of a connection's event is its descriptor."""
        while frames := receive_frames(self.socket, wait=False):
            yield _EVENT.unpack(frames[0])

    def stop(self) -> None:
        if not self._watched.closed:
            self._watched.disable_monitor()


class Delivery:
    """Closes a sending socket that has its context to itself. Make it before that attaches."""

    def __init__(self, socket: Socket, *, is_ipc: bool) -> None:
        self._socket = socket
        self._descriptors: set[int] = set()
        self._has_met_a_peer = False
        # Over TCP, the kernel goes on delivering after the close.
        events = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED
        self._monitor = Monitor(socket, events, backlog=0) if is_ipc else None

    def follow(self) -> Collection[int]:
        """The descriptors of the ipc connections. Call it now and then, or the events pile up."""
        for event, descriptor in self._monitor.read() if self._monitor else ():
            if event == zmq.EVENT_DISCONNECTED:
                self._descriptors.discard(descriptor)
            else:
                self._descriptors.add(descriptor)
                self._has_met_a_peer = True
        return self._descriptors

    def close(self, seconds: float) -> bool:
        """False if the peer had not taken everything in time."""
        deadline = time.monotonic() + seconds
        if self._monitor:
            # A connection that ZeroMQ makes while it lingers could not be held open.
            while not (self.follow() or self._has_met_a_peer) and time.monotonic() < deadline:
                time.sleep(_GLANCE_SECONDS)
            self._monitor.stop()
        return deliver(self._socket.context, [self._socket], self.follow(), deadline)


def deliver(
    context: Context, sockets: Iterable[Socket], descriptors: Iterable[int], deadline: float
) -> bool:
    """Close `sockets`, whose connections have these descriptors, and then their context.

    False if the peers had not taken everything by the deadline, which may be infinite.
    """
    with ExitStack() as held:
        copies = []
        for descriptor in descriptors:
            with suppress(OSError):  # it has just closed
                copies.append(os.dup(descriptor))
                held.callback(os.close, copies[-1])
        _wait_until_taken(copies, deadline)  # lingering leaves out ZeroMQ's last partial write
        began = time.monotonic()
        linger = max(deadline - began, _SHORTEST_LINGER_SECONDS)
        for socket in sockets:
            socket.close(-1 if math.isinf(linger) else round(1000 * linger))
        context.destroy(0)
        has_left = time.monotonic() - began < linger - _TIMER_SLACK_SECONDS
        return has_left and _wait_until_taken(copies, deadline)


def unread_bytes(descriptor: int) -> int:
    """What has arrived on a connection, and waits in the kernel."""
    return _queued(descriptor, termios.FIONREAD)


def _wait_until_taken(descriptors: Collection[int], deadline: float) -> bool:
    while any(map(_is_sending, descriptors)):
        if time.monotonic() >= deadline:
            return False
        time.sleep(_GLANCE_SECONDS)
    return True


def _is_sending(descriptor: int) -> bool:
    return _queued(descriptor, termios.TIOCOUTQ) > 0


def _queued(descriptor: int, request: int) -> int:
    try:
        count: int = struct.unpack("i", fcntl.ioctl(descriptor, request, bytes(4)))[0]
    except OSError:  # closed, or a system that does not tell
        return 0
    return count
