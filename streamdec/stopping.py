"""Ending a stream properly on Ctrl-C or SIGTERM."""

import math
import signal
import time
from typing import Any, Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class StopRequest:
    """Within `with`, the first signal is only noted, and the second raises KeyboardInterrupt."""

    def __init__(self) -> None:
        self._at = math.inf
        self._before: dict[signal.Signals, Any] = {}

    @property
    def requested(self) -> bool:
        return self._at < math.inf

    @property
    def seconds_ago(self) -> float:
        """Negative until there is a request."""
        return time.monotonic() - self._at

    def __enter__(self) -> Self:
        heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
        self._before = {number: signal.signal(number, self._note) for number in heeded}
        return self

    def __exit__(self, *exception: object) -> None:
        self.restore_signals()

    def restore_signals(self) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, *signal_and_frame: object) -> None:
        if self.requested:
            raise KeyboardInterrupt
        self._at = time.monotonic()
