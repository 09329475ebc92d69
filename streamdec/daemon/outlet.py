"""An output socket that workers can send on without ever waiting."""

import threading
from collections import deque
from collections.abc import Callable

from streamdec.daemon.port import TICK_SECONDS, Port
from streamdec.daemon.workers import Workers
from streamdec.wire.endpoints import send_frames
from streamdec.wire.native import Frame


class Outlet:
    """Workers send directly. What the socket refuses is held for the outlet's own thread.

    While anything is held, that thread alone has the socket and the outlet is `blocked`. Its links
    then get no slices, so no more is held than the slices under way produce.
    """

    def __init__(self, port: Port, workers: Workers) -> None:
        self.port = port
        self._workers = workers
        self._lock = threading.Lock()
        self._has_held = threading.Condition(self._lock)
        self._held: deque[tuple[list[Frame], Callable[[], None]]] = deque()
        self._stopping = False
        self.thread = threading.Thread(target=self._run, name=f"output {port.address}", daemon=True)

    @property
    def blocked(self) -> bool:
        return bool(self._held)

    def send(self, frames: list[Frame], on_sent: Callable[[], None]) -> None:
        """`on_sent` is called when ZeroMQ has taken the frames, if any, and under a lock."""
        with self._lock:
            is_free = not self._held and not self._stopping
            if not frames or (is_free and send_frames(self.port.socket, frames, wait=False)):
                on_sent()
            else:
                self._held.append((frames, on_sent))
                self._has_held.notify()

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
            self._has_held.notify()
        if self.thread.is_alive():
            self.thread.join()

    def _run(self) -> None:
        while not self._stopping:
            with self._lock:
                self.port.revive()
                if not self._held:
                    self._has_held.wait(TICK_SECONDS)
                    continue
                frames, on_sent = self._held[0]
            if send_frames(self.port.socket, frames):
                with self._lock:
                    on_sent()
                    self._held.popleft()
                if not self._held:
                    self._workers.resume(self)
