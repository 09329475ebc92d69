"""HOST:PORT, as ZeroMQ, UDP and HTTP addresses all spell it."""

import ipaddress
import re
from typing import NamedTuple

from streamdec.errors import InputError

_HOST_AND_PORT = re.compile(r"(?:([!-.0-~]+):)?(\*|[0-9]{1,5})")


class HostAndPort(NamedTuple):
    """As the socket module takes it: IPv6 has no brackets, and port 0 is any free one."""

    host: str
    port: int

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"


def host_and_port(address: str, rule: str = "an address is HOST:PORT") -> HostAndPort:
    """A port alone is on loopback, and port * is 0. `rule` is what a refusal says."""
    parts = _HOST_AND_PORT.fullmatch(address)
    if not parts or address == "*" or (port := int(parts[2].replace("*", "0"))) >= 1 << 16:
        raise InputError(f"{rule}, not {address!r}")
    return HostAndPort((parts[1] or "127.0.0.1").strip("[]"), port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "lo")
