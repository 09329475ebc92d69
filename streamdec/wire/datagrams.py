"""UDP sockets, for packets."""

import re
import socket
import sys
from typing import Any

from streamdec.errors import InputError
from streamdec.wire.endpoints import is_loopback

SCHEME = "udp://"
LONGEST_DATAGRAM = 1 << 16
_BUFFER_BYTES = 1 << 22  # the system may grant less
_HOST_AND_PORT = re.compile(r"(?P<host>[!-~]+):(?P<port>\*|[0-9]{1,5})")

Address = Any  # as the socket module has it


def resolved(text: str, *, is_ours: bool) -> tuple[socket.AddressFamily, Address]:
    """HOST:PORT, with or without udp://. An address that `is_ours` may be a port alone, which is
    on loopback, and its port may be 0 or * for any free one."""
    place = text.removeprefix(SCHEME)
    parts = _HOST_AND_PORT.fullmatch(f"127.0.0.1:{place}" if place.isdecimal() else place)
    port = int(parts["port"].replace("*", "0")) if parts else -1
    if not parts or not (0 if is_ours else 1) <= port < 1 << 16:
        raise InputError(f"a UDP address is HOST:PORT, not {text!r}")
    try:
        found = socket.getaddrinfo(parts["host"].strip("[]"), port, type=socket.SOCK_DGRAM)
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
    host, port, *_ = udp.getsockname()
    return f"[{host}]:{port}" if udp.family == socket.AF_INET6 else f"{host}:{port}"


class DatagramSink:
    """Sends each packet to one address. Whether anyone listens there, UDP does not tell."""

    def __init__(self, text: str) -> None:
        family, self._to = resolved(text, is_ours=False)
        self.address, self.socket = text, opened(family)

    def write(self, packet: bytes) -> None:
        self.socket.sendto(packet, self._to)
