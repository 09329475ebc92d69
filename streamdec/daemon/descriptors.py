"""Sharing out the process's file descriptors. ZeroMQ spins or aborts when there are none left."""

import os
import resource
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from streamdec.daemon.wiring import SocketPlan
from streamdec.errors import InputError

MOST_HTTP_CONNECTIONS = 64
_FEWEST_HTTP_CONNECTIONS = 4
_OF_THE_PROCESS = 32  # standard streams, ZeroMQ's threads, the HTTP listener, and files being read
_OF_A_SOCKET = 4  # itself, both ends of its monitor, and its listener


class _Borrowed(NamedTuple):
    descriptor: int

    def shut(self) -> None:
        """ZeroMQ then finds the connection ended, and closes it."""
        with suppress(OSError):
            connection = socket.socket(fileno=self.descriptor)
            try:
                connection.shutdown(socket.SHUT_RDWR)
            finally:
                connection.detach()


class Descriptors:
    """Each socket is sure of one peer. Further peers share what HTTP and a margin leave over."""

    def __init__(self, plans: Sequence[SocketPlan]) -> None:
        self.limit = _raised_limit()
        needed = _OF_THE_PROCESS + sum(_OF_A_SOCKET + _of_a_peer(plan) for plan in plans)
        spare = self.limit - needed
        if spare < _FEWEST_HTTP_CONNECTIONS:
            raise InputError(
                f"{len(plans)} sockets need {needed + _FEWEST_HTTP_CONNECTIONS} file descriptors, "
                f"but the limit on open files is {self.limit}: raise ulimit -n or LimitNOFILE"
            )
        self.http_connections = max(
            _FEWEST_HTTP_CONNECTIONS, min(spare // 8, MOST_HTTP_CONNECTIONS)
        )
        # ZeroMQ accepts a connection before the daemon can refuse it, so a burst needs a margin.
        has_ipc = any(plan.endpoint.is_ipc and plan.endpoint.bind for plan in plans)
        self._free = spare - self.http_connections - spare // (2 if has_ipc else 8)
        self.shortage = f"a connection would exceed the limit on open files, {self.limit}"
        self._nothing = os.open(os.devnull, os.O_RDONLY)
        self._slot = os.dup(self._nothing)

    def take(self, plan: SocketPlan) -> bool:
        """False if there are none for one more peer."""
        if self._free < _of_a_peer(plan):
            return False
        self._free -= _of_a_peer(plan)
        return True

    def give_back(self, plan: SocketPlan) -> None:
        self._free += _of_a_peer(plan)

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


def _raised_limit() -> int:
    """The soft limit is low only for the sake of select(), which the daemon does not use."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # macOS refuses its own hard limit
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        soft = hard
    return 1 << 20 if soft == resource.RLIM_INFINITY else soft
