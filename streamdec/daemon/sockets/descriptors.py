"""Sharing out the process's file descriptors. ZeroMQ spins or aborts when there are none left."""

import os
import resource
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from streamdec.daemon.settings.wiring import SocketPlan
from streamdec.errors import InputError

CAN_CORK = hasattr(socket, "TCP_CORK")  # on Linux
_MOST_HTTP_CONNECTIONS = 64
_FEWEST_HTTP_CONNECTIONS = 4
_AMPLE_MARGIN = 1024
_OF_THE_PROCESS = 32  # standard streams, ZeroMQ's threads, the HTTP listener, and files being read
_OF_A_SOCKET = 4  # itself, both ends of its monitor, and its listener


class _Borrowed(NamedTuple):
    """One of ZeroMQ's system sockets. It may have closed, and then nothing happens."""

    descriptor: int

    def shut(self) -> None:
        """ZeroMQ then finds the connection ended, and closes it."""
        self._apply(lambda connection: connection.shutdown(socket.SHUT_RDWR))

    def cork(self, is_on: bool) -> None:
        """A corked TCP socket keeps each short write back for 0.2 s, or until it is uncorked."""
        if CAN_CORK:
            self._apply(lambda tcp: tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, is_on))

    def _apply(self, action: Callable[[socket.socket], None]) -> None:
        with suppress(OSError):
            connection = socket.socket(fileno=self.descriptor)
            try:
                action(connection)
            finally:
                connection.detach()


class Descriptors:
    """Each socket is sure of one peer. Further peers share what HTTP and a margin leave over."""

    def __init__(self, plans: Sequence[SocketPlan], udp_sockets: int) -> None:
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        with suppress(ValueError, OSError):  # macOS refuses its own hard limit
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        self._needed = _OF_THE_PROCESS + udp_sockets
        self._needed += sum(_OF_A_SOCKET + _of_a_peer(plan) for plan in plans)
        if (spare := _limit() - self._needed) < _FEWEST_HTTP_CONNECTIONS:
            raise InputError(
                f"{len(plans)} sockets need {self._needed + _FEWEST_HTTP_CONNECTIONS} descriptors, "
                f"but the limit on open files is {_limit()}: raise ulimit -n or LimitNOFILE"
            )
        self.http_connections = _for_http(spare)
        # ZeroMQ accepts a connection before the daemon can refuse it, so a burst needs a margin.
        has_ipc = any(plan.endpoint.is_ipc and plan.endpoint.bind for plan in plans)
        self._margin = 1 / 2 if has_ipc else 1 / 8
        self.is_tight = self._margin * spare < _AMPLE_MARGIN
        self._taken = 0
        self._nothing = os.open(os.devnull, os.O_RDONLY)
        self._slot = os.dup(self._nothing)

    @property
    def shortage(self) -> str:
        return f"a connection would exceed the limit on open files, {_limit()}"

    def take(self, plan: SocketPlan) -> bool:
        """False if there are none for one more peer."""
        spare = _limit() - self._needed
        if self._taken + _of_a_peer(plan) > (1 - self._margin) * spare - _for_http(spare):
            return False
        self._taken += _of_a_peer(plan)
        return True

    def give_back(self, plan: SocketPlan) -> None:
        self._taken -= _of_a_peer(plan)

    @contextmanager
    def borrowed(self, descriptor: int) -> Iterator[_Borrowed]:
        """A copy of a descriptor, which can be had even when none is free."""
        with suppress(OSError):  # it has just closed
            os.dup2(descriptor, self._slot, inheritable=False)
        try:
            yield _Borrowed(self._slot)
        finally:
            os.dup2(self._nothing, self._slot, inheritable=False)

    def close(self) -> None:
        os.close(self._slot)
        os.close(self._nothing)


def _of_a_peer(plan: SocketPlan) -> int:
    return 2 if plan.may_be_cut_off else 1


def _for_http(spare: int) -> int:
    return max(_FEWEST_HTTP_CONNECTIONS, min(spare // 8, _MOST_HTTP_CONNECTIONS))


def _limit() -> int:
    """On open files. It is read each time, as prlimit can change it from outside."""
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 1 << 20 if soft == resource.RLIM_INFINITY else soft
