"""The host's clock, and waiting on it and on descriptors at once."""

import select
import selectors
import socket
import time
from collections.abc import Callable

Watched = int | socket.socket


class Events:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self.start()

    def start(self) -> None:
        """`now` counts from here, which is `started` in Unix time."""
        self._zero, self.started = time.monotonic(), time.time()

    def now(self) -> float:
        return time.monotonic() - self._zero

    def watch(self, watched: Watched, on_readable: Callable[[], object]) -> None:
        self._selector.register(watched, selectors.EVENT_READ, on_readable)

    def forget(self, watched: Watched) -> None:
        self._selector.unregister(watched)

    def wait_until(self, seconds: float) -> None:
        """Or until something is readable. The selector's own timeout is in whole milliseconds."""
        if (timeout := seconds - self.now()) > 0:
            select.select([self._selector], [], [], timeout)

    def read(self) -> None:
        for key, _ in self._selector.select(0):
            if self._selector.get_map().get(key.fd) is key:  # an earlier one may have closed it
                key.data()

    def close(self) -> None:
        self._selector.close()
