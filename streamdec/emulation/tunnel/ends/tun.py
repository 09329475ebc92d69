"""Two new IP interfaces as a tunnel's ends."""

import ctypes
import errno
import fcntl
import os
import re
import struct
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from streamdec.emulation.tunnel.ends.ends import AT_A_TIME, BATCHES_AT_THE_END
from streamdec.emulation.tunnel.events import Events
from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.emulation.tunnel.link.link import Link
from streamdec.errors import InputError
from streamdec.wire.datagrams import LONGEST_DATAGRAM

_TUNSETIFF, _TUNGETIFF, _TUNGETDEVNETNS = 0x400454CA, 0x800454D2, 0x54E3
_IP_PACKETS_ALONE = 0x1001  # IFF_TUN | IFF_NO_PI
_TX_DROPPED = 11  # among the numbers of a line of /proc/net/dev
_SECONDS_BETWEEN_COUNTS = 0.1


class TunEnds:
    """They work from any network namespace, and go when the tunnel does."""

    def __init__(self, names: tuple[str, str]) -> None:
        if names[0] == names[1]:
            raise InputError("--tun needs two different names")
        self._names, self._descriptors = names, list[int]()
        self._drops, self._counted_at, self._were_full = [0, 0], 0.0, [False, False]
        try:
            for name in names:
                self._make(name)
        except InputError:
            self.close()
            raise

    @property
    def addresses(self) -> dict[str, object]:
        return {"listen": None, "tun": self._names}

    def attach(self, events: Events, forward: Link, back: Link) -> None:
        self._events, self._links = events, (forward, back)
        for end, descriptor in enumerate(self._descriptors):
            events.watch(descriptor, partial(self._read, end))

    def detach(self) -> None:
        for end, descriptor in enumerate(self._descriptors):
            self._events.forget(descriptor)
            for _ in range(BATCHES_AT_THE_END):
                if not self._read(end):
                    break
            self._count_drops(end)

    def send(self, link: Link, packet: Packet) -> None:
        os.write(self._descriptors[1 - self._links.index(link)], packet.data)

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.pop())

    def _read(self, end: int) -> bool:
        """True if there may be more."""
        if self._were_full[end] and self._events.now() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._count_drops(end)
        for _ in range(AT_A_TIME):
            try:
                data = os.read(self._descriptors[end], LONGEST_DATAGRAM)
            except BlockingIOError:
                return False
            except OSError:
                raise InputError(f"the interface {self._names[end]} has been deleted") from None
            self._links[end].enter(data, self._events.now())
        self._were_full[end] = True
        return True

    def _count_drops(self, end: int) -> None:
        self._counted_at, self._were_full[end] = self._events.now(), False
        with ThreadPoolExecutor(1) as thread:
            drops = max(self._drops[end], thread.submit(_drops_of, self._descriptors[end]).result())
        self._links[end].ledger.drop_unseen(drops - self._drops[end], self._counted_at)
        self._drops[end] = drops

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


def _drops_of(tun: int) -> int:
    """What overflowed the interface's own queue, or 0 if the system will not tell. This moves the
    calling thread to the interface's network namespace."""
    try:
        name = fcntl.ioctl(tun, _TUNGETIFF, bytes(40))[:16].partition(b"\0")[0]
        with open(fcntl.ioctl(tun, _TUNGETDEVNETNS), "rb") as home:
            is_here = os.path.samestat(os.fstat(home.fileno()), os.stat("/proc/thread-self/ns/net"))
            if not is_here and ctypes.CDLL(None).setns(home.fileno(), 0):
                return 0
        lines = Path("/proc/thread-self/net/dev").read_bytes().splitlines()
    except OSError:
        return 0
    rows = (line.partition(b":") for line in lines)
    return sum(int(row.split()[_TX_DROPPED]) for it, _, row in rows if it.strip() == name)
