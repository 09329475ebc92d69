"""UDP sockets, for packets."""

import errno
import ipaddress
import os
import socket
import struct
import sys
import time
from typing import Any, NamedTuple

from streamdec.errors import InputError
from streamdec.wire.addresses import HostAndPort, host_and_port, is_loopback

SCHEME = "udp://"
LONGEST_DATAGRAM = 1 << 16
_BUFFER_BYTES = 1 << 22  # the system may grant less

# Linux's options, which the socket module lacks
_IS_LINUX = sys.platform == "linux"
_SO_TIMESTAMPNS, _SO_MEMINFO, _IP_PKTINFO = 35, 55, 8
_TIMESPEC, _DROPS_IN_MEMINFO = struct.Struct("ll"), struct.Struct("32xI")
_ANCILLARY_BYTES = 128

Address = Any  # as the socket module has it
Ancillary = tuple[int, int, bytes]


class Caller(NamedTuple):
    """Whom a reply goes to, and what makes it come from the address that was called."""

    address: Address
    called: tuple[Ancillary, ...]


def resolved(text: str, *, is_ours: bool) -> tuple[socket.AddressFamily, Address]:
    """With or without udp://. Only an address that `is_ours` may leave its port to the system."""
    host, port = host_and_port(text.removeprefix(SCHEME), "a UDP address is HOST:PORT")
    if not port and not is_ours:
        raise InputError(f"a UDP address to send to is HOST:PORT with a real port, not {text!r}")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot find the host of {text}: {error.args[-1]}") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def opened(family: socket.AddressFamily) -> socket.socket:
    """It never waits."""
    udp = socket.socket(family, socket.SOCK_DGRAM)
    udp.setblocking(False)
    for option in socket.SO_RCVBUF, socket.SO_SNDBUF:
        udp.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
    return udp


def listening(text: str) -> socket.socket:
    family, address = resolved(text, is_ours=True)
    udp = opened(family)
    try:
        udp.bind(address)
    except OSError as error:
        udp.close()
        raise InputError(f"cannot listen at {text}: {error.strerror}") from None
    if not is_loopback(udp.getsockname()[0]):
        print(f"streamdec: anyone who reaches {text} can use it", file=sys.stderr)
    return udp


def address_of(udp: socket.socket) -> str:
    return str(HostAndPort(*udp.getsockname()[:2]))


def leads_to(address: Address, listener: socket.socket) -> bool:
    """Whether a datagram to that address would arrive at this socket."""
    (host, port), (bound, bound_port) = address[:2], listener.getsockname()[:2]
    if port != bound_port:
        return False
    to, at = _plain(host), _plain(bound)
    if to.is_unspecified:
        to = _plain("127.0.0.1" if to.version == 4 else "::1")
    if not at.is_unspecified:
        return to == at
    is_v6 = listener.family == socket.AF_INET6
    hears_both = is_v6 and not listener.getsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY)
    with socket.socket(
        socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
    ) as udp:
        try:
            udp.bind((host, 0, *address[2:]))  # only an address of this machine can be bound
        except OSError:
            return False
    return hears_both or to.version == at.version


def _plain(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    address = ipaddress.ip_address(host.partition("%")[0])
    return getattr(address, "ipv4_mapped", None) or address


def why_unsent(error: OSError) -> str:
    hint = "; is its interface up?" * (error.errno == errno.EIO)
    return os.strerror(error.errno or 0) + hint


class DatagramReader:
    """Tells when each datagram arrived, and how many the system dropped. This needs Linux."""

    def __init__(self, udp: socket.socket) -> None:
        self.socket, self._drops = udp, 0
        if _IS_LINUX:
            udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            udp.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
            if udp.family == socket.AF_INET6:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)

    def read(self) -> tuple[bytes, Caller, float]:
        """A datagram, its sender, and the seconds since it arrived."""
        data, ancillary, _, address = self.socket.recvmsg(LONGEST_DATAGRAM, _ANCILLARY_BYTES)
        age, called = 0.0, dict[int, Ancillary]()
        for level, kind, value in ancillary:
            if level == socket.SOL_SOCKET:
                seconds, nanoseconds = _TIMESPEC.unpack(value)
                age = max(0.0, time.time() - seconds - nanoseconds / 1e9)
            elif level == socket.IPPROTO_IP:  # only the local address; routing picks the interface
                called[level] = level, kind, bytes(4) + value[4:8] + bytes(4)
            elif value[0] != 0xFF and not value.startswith(bytes(10) + b"\xff\xff"):
                called[level] = level, kind, value[:16] + bytes(4)  # neither multicast nor IPv4
        return data, Caller(address, tuple(called.values())), age

    def reply(self, data: bytes, caller: Caller) -> None:
        self.socket.sendmsg([data], caller.called, 0, caller.address)

    def new_drops(self) -> int:
        """This is the counter of SO_RXQ_OVFL, which would tell it only with a later datagram."""
        if not _IS_LINUX:
            return 0
        memory = self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS_IN_MEMINFO.size)
        before, (self._drops,) = self._drops, _DROPS_IN_MEMINFO.unpack(memory)
        return (self._drops - before) % (1 << 32)


class DatagramSink:
    """Sends each packet to one address. Whether anyone listens there, UDP does not tell."""

    def __init__(self, text: str) -> None:
        family, self._to = resolved(text, is_ours=False)
        self.address, self.socket = text, opened(family)

    def write(self, packet: bytes) -> None:
        self.socket.sendto(packet, self._to)
