"""ZeroMQ sockets, with options that keep them from losing data or hoarding it."""

import errno
import os
import re
import socket as system_socket
import stat
from dataclasses import dataclass

import zmq

from streamdec.errors import InputError
from streamdec.wire.addresses import HostAndPort, host_and_port, is_loopback
from streamdec.wire.keys import KeyPair
from streamdec.wire.native import Frame

DEFAULT_INPUT = "tcp://127.0.0.1:5555"
DEFAULT_OUTPUT = "tcp://127.0.0.1:5556"
QUEUED_MESSAGES = 32  # for each peer, inside ZeroMQ

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_KINDS = {"pull": zmq.PULL, "sub": zmq.SUB, "push": zmq.PUSH, "pub": zmq.PUB}
_RULE = "an address is tcp://HOST:PORT or ipc://PATH"
_MORE = int(zmq.SNDMORE)  # arithmetic on pyzmq's enums costs a microsecond
_DO_NOT_WAIT = int(zmq.DONTWAIT)


@dataclass(frozen=True)
class Endpoint:
    """`kind` is "pull", "sub", "push" or "pub". A SUB socket subscribes to `topic`."""

    address: str
    kind: str
    bind: bool
    topic: str = ""

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise InputError(f"a socket is one of {', '.join(_KINDS)}, not {self.kind!r}")
        if self.picks_port and not self.bind:  # this also checks the address
            raise InputError(f"cannot connect to {self.address}: * and port 0 are for binding")

    @property
    def picks_port(self) -> bool:
        return self._tcp is not None and not self._tcp.port

    @property
    def is_ipc(self) -> bool:
        return self.address.startswith("ipc://")

    @property
    def is_local(self) -> bool:
        """Whether only this machine can be at the other end."""
        return self._tcp is None or is_loopback(self._tcp.host)

    @property
    def _tcp(self) -> HostAndPort | None:
        if re.fullmatch(r"ipc://[^\0]+", self.address):
            return None
        if not self.address.startswith("tcp://"):
            raise InputError(f"{_RULE}, not {self.address!r}")
        return host_and_port(self.address.removeprefix("tcp://"), _RULE)

    def open(
        self, context: Context, keys: KeyPair | None = None, server_key: bytes | None = None
    ) -> Socket:
        socket = self.create(context, keys, server_key)
        self.attach(socket)
        return socket

    def create(
        self, context: Context, keys: KeyPair | None = None, server_key: bytes | None = None
    ) -> Socket:
        """A socket that is not attached yet: a CURVE server with `keys`, a client with both."""
        socket = context.socket(_KINDS[self.kind])
        socket.linger = 0
        socket.sndhwm = socket.rcvhwm = QUEUED_MESSAGES
        socket.ipv6 = self._needs_ipv6()
        # ZeroMQ's own heartbeats take backpressure for a dead peer.
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 15, 5, 3
        if self.kind == "sub":
            socket.subscribe(self.topic)
        if self.kind == "pub":
            socket.set(zmq.XPUB_NODROP, 1)  # wait for a slow subscriber
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys
            if server_key:
                socket.curve_serverkey = server_key
            else:
                socket.curve_server = True
        return socket

    def attach(self, socket: Socket) -> str:
        """Bind or connect, and return the address with its real port."""
        is_port_alone = self._tcp is not None and self.address.count(":") == 1
        address = f"tcp://{self._tcp}" if is_port_alone else self.address
        try:
            if not self.bind:
                socket.connect(address)
                return self.address
            if self.is_ipc:
                check_path_is_free(self.address.removeprefix("ipc://"))
            socket.bind(address.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            socket.close()
            action = "bind" if self.bind else "connect to"
            cause = zmq.strerror(error.errno or errno.EINVAL)
            raise InputError(f"cannot {action} {self.address}: {cause}") from None
        return socket.get_string(zmq.LAST_ENDPOINT)

    def _needs_ipv6(self) -> bool:
        """With IPv6 on, ZeroMQ never tries a name's IPv4 address. So it is on only without one."""
        if self._tcp is None or self.bind or self.address.startswith("tcp://["):
            return self.address.startswith("tcp://[")
        try:
            found = system_socket.getaddrinfo(self._tcp.host, None)
        except (OSError, UnicodeError):
            return False
        return all(family == system_socket.AF_INET6 for family, *_ in found)


def send_frames(socket: Socket, frames: list[Frame], *, wait: bool = True) -> bool:
    """A quicker `send_multipart`. False if there was no room, at once or within `sndtimeo`."""
    flags = 0 if wait else _DO_NOT_WAIT
    try:
        for frame in frames[:-1]:
            socket.send(frame, flags | _MORE)
        socket.send(frames[-1], flags)
    except zmq.Again:
        return False
    return True


def receive_frames(socket: Socket, *, wait: bool = True) -> list[Frame] | None:
    """A quicker `recv_multipart`, with no copy. None if nothing came within `rcvtimeo`."""
    try:
        frames = [socket.recv(0 if wait else _DO_NOT_WAIT, False)]
    except zmq.Again:
        return None
    while frames[-1].more:
        frames.append(socket.recv(0, False))
    return frames


def check_path_is_free(path: str) -> None:
    """ZeroMQ would replace whatever is there: a user's file, or a running daemon's socket."""
    if not os.path.exists(path):
        return
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        raise zmq.ZMQError(errno.EEXIST)
    with system_socket.socket(system_socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise zmq.ZMQError(errno.EADDRINUSE)
