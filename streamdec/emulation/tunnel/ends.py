"""Where packets enter and leave a tunnel. Link 0 runs from the first end to the second."""

import errno
import fcntl
import os
import re
import socket
import struct
from collections.abc import Iterator
from typing import Any, Protocol

from streamdec.errors import InputError
from streamdec.wire import datagrams

_AT_A_TIME = 64  # packets from one socket, so that a flood cannot hold up the clock
_MOST_SENDERS = 128
_TUNSETIFF, _IP_PACKETS_ALONE = 0x400454CA, 0x1001  # IFF_TUN | IFF_NO_PI

Arrival = tuple[int, bytes, Any]  # the link to take, a packet, and what `send` needs to know


class Ends(Protocol):
    @property
    def descriptors(self) -> list[int]: ...
    @property
    def addresses(self) -> dict[str, object]: ...
    def receive(self, descriptor: int) -> Iterator[Arrival]: ...
    def send(self, link: int, packet: bytes, note: Any) -> None:
        """Raises OSError if the packet cannot leave."""

    def close(self) -> None: ...


class UdpEnds:
    """Each sender has a socket of its own towards `forward`, so that replies find their way back.
    When there are too many, the one that has been quiet longest loses its socket."""

    def __init__(self, listen: str, forward: str) -> None:
        self._family, self._forward = datagrams.resolved(forward, is_ours=False)
        self._listener = datagrams.listening(listen)
        self._sockets: dict[datagrams.Address, socket.socket] = {}
        self._senders: dict[int, datagrams.Address] = {}  # by their sockets' descriptors
        if self._listener.getsockname()[:2] == self._forward[:2]:
            self.close()
            raise InputError("--forward must differ from --listen, or packets would circle")

    @property
    def descriptors(self) -> list[int]:
        return [self._listener.fileno(), *self._senders]

    @property
    def addresses(self) -> dict[str, object]:
        return {"listen": datagrams.address_of(self._listener)}

    def receive(self, descriptor: int) -> Iterator[Arrival]:
        sender = self._senders.get(descriptor)
        udp = self._listener if sender is None else self._sockets[sender]
        for _ in range(_AT_A_TIME):
            try:
                packet, source = udp.recvfrom(datagrams.LONGEST_DATAGRAM)
            except (BlockingIOError, ConnectionError):  # the second: nobody listens at `forward`
                return
            yield (0, packet, source) if sender is None else (1, packet, sender)

    def send(self, link: int, packet: bytes, note: Any) -> None:
        if link:
            self._listener.sendto(packet, note)
            return
        self._sockets[note] = udp = self._sockets.pop(note, None) or self._socket_for(note)
        udp.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # or an old refusal would fail this one
        udp.send(packet)

    def close(self) -> None:
        for udp in self._listener, *self._sockets.values():
            udp.close()

    def _socket_for(self, sender: datagrams.Address) -> socket.socket:
        if len(self._sockets) >= _MOST_SENDERS:
            with self._sockets.pop(next(iter(self._sockets))) as quietest:
                del self._senders[quietest.fileno()]
        udp = datagrams.opened(self._family)
        udp.connect(self._forward)
        self._senders[udp.fileno()] = sender
        return udp


class TunEnds:
    """Two new IP interfaces. They work from any network namespace, and go when the tunnel does."""

    def __init__(self, names: tuple[str, str]) -> None:
        if names[0] == names[1]:
            raise InputError("--tun needs two different names")
        self._names, self._descriptors = names, list[int]()
        try:
            for name in names:
                self._make(name)
        except InputError:
            self.close()
            raise

    @property
    def descriptors(self) -> list[int]:
        return self._descriptors

    @property
    def addresses(self) -> dict[str, object]:
        return {"listen": None, "tun": self._names}

    def receive(self, descriptor: int) -> Iterator[Arrival]:
        link = self._descriptors.index(descriptor)
        for _ in range(_AT_A_TIME):
            try:
                yield link, os.read(descriptor, datagrams.LONGEST_DATAGRAM), None
            except BlockingIOError:
                return
            except OSError:
                raise InputError(f"the interface {self._names[link]} has been deleted") from None

    def send(self, link: int, packet: bytes, note: Any) -> None:
        os.write(self._descriptors[1 - link], packet)

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.pop())

    def _make(self, name: str) -> None:
        if not re.fullmatch(r"[\w-][\w.-]{0,14}", name, re.ASCII):
            raise InputError(f"an interface's name has 1 to 15 letters and digits, not {name!r}")
        try:
            self._descriptors.append(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK))
            request = struct.pack("16sH22x", name.encode(), _IP_PACKETS_ALONE)
            fcntl.ioctl(self._descriptors[-1], _TUNSETIFF, request)
        except OSError as error:
            why = {
                **dict.fromkeys((errno.EPERM, errno.EACCES), "that needs root or CAP_NET_ADMIN"),
                **dict.fromkeys((errno.EBUSY, errno.EINVAL), "the name is in use"),
                errno.ENOENT: "this system has no /dev/net/tun",
            }.get(error.errno or 0, error.strerror)
            raise InputError(f"cannot make the interface {name}: {why}") from None
