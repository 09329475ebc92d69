"""UDP sockets, for packets."""

import socket
import sys
from typing import Any

from streamdec.errors import InputError
from streamdec.wire.addresses import HostAndPort, host_and_port, is_loopback

SCHEME = "udp://"
LONGEST_DATAGRAM = 1 << 16
_BUFFER_BYTES = 1 << 22  # the system may grant less

Address = Any  # as the socket module has it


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


class DatagramSink:
    """Sends each packet to one address. Whether anyone listens there, UDP does not tell."""

    def __init__(self, text: str) -> None:
        family, self._to = resolved(text, is_ours=False)
        self.address, self.socket = text, opened(family)

    def write(self, packet: bytes) -> None:
        self.socket.sendto(packet, self._to)
