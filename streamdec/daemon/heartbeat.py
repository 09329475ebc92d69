"""How a thread that waits shows that it is alive."""

import time

TICK_SECONDS = 0.1  # how often waiting threads look up; data never waits for it


class Heartbeat:
    def __init__(self) -> None:
        self._last: float | None = None

    def beat(self) -> None:
        self._last = time.monotonic()

    @property
    def seconds_missed(self) -> float:
        return 0.0 if self._last is None else time.monotonic() - self._last
