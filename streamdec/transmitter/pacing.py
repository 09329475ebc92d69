"""Holding a stream to a set rate, by the clock."""

import math
import time
from collections.abc import Callable

from streamdec.errors import InputError

_TICK_SECONDS = 0.001
_LONGEST_LAG_SECONDS = 0.25  # any more is given up, and not made good in a rush
_LONGEST_STEP_SECONDS, _LONGEST_STEP_BYTES = 0.01, 1 << 15


def checked_symbol_rate(rate: float) -> float:
    if not 1 <= rate < math.inf:
        raise InputError(f"--symbol-rate must be 1 or more, not {rate:g}")
    return rate


class Pacer:
    """Its `seconds` are those of the stream. `lost_seconds` passed while it could not keep up,
    and it calls `on_late` whenever they grow."""

    def __init__(self, bits_per_second: float, on_late: Callable[[], None]) -> None:
        self._on_late = on_late
        self._rate, self._started = bits_per_second / 8, time.monotonic()
        self._step = math.ceil(min(self._rate * _LONGEST_STEP_SECONDS, _LONGEST_STEP_BYTES))
        self._taken, self.lost_seconds = 0, 0.0

    @property
    def seconds(self) -> float:
        return self._taken / self._rate

    @property
    def wait_seconds(self) -> float:
        """Until a tick's worth is due, and at least a byte."""
        return max(0.0, max(_TICK_SECONDS, 1 / self._rate) - self._lag())

    def take(self) -> int:
        """The bytes that are due now, or as many as make one step."""
        if (lag := self._lag()) > _LONGEST_LAG_SECONDS + 1 / self._rate:
            self.lost_seconds += lag - _LONGEST_LAG_SECONDS
            lag = _LONGEST_LAG_SECONDS
            self._on_late()
        count = min(int(lag * self._rate), self._step)
        self._taken += count
        return count

    def _lag(self) -> float:
        return time.monotonic() - self._started - self.lost_seconds - self.seconds
