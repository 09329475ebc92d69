"""Adaptive coding and modulation: the receiver's Es/N0 picks the sender's next mode."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamdec.emulation.tunnel.modes import Mode
from streamdec.receiver.receiver import Receiver

HYSTERESIS_DB = 0.6
_SMOOTHING_SECONDS = 0.05
_SECONDS_BETWEEN_READINGS, _ROUNDING = 0.02, 1e-5
_SETTLING_POINTS = 8192  # a meter starts afresh with each stream
_SYMBOLS_FOR_AN_ERROR_RATE = 1 << 14
_READINGS_OF_AN_OUTAGE = 2  # in a row, without a lock

# The share of wrong symbols with Gray-labelled 16QAM
_QAM_DB = np.arange(0, 24, 0.1)
_QAM_DISTANCES = np.outer(np.sqrt(10 ** (_QAM_DB / 10) / 10), (1, 3, 5))
_QAM_ERROR_RATES = np.vectorize(math.erfc)(_QAM_DISTANCES) @ (3, 2, -1) / 8


class _Count(NamedTuple):
    receiver: Receiver
    errors: int
    symbols: int


class Adaptation:
    """`esn0_db` is what the receiver has measured lately, or NaN."""

    def __init__(self, receivers: Mapping[Mode, Receiver], margin_db: float) -> None:
        self._receivers, self._margin_db = receivers, margin_db
        self._ladder = list(receivers)
        self.esn0_db, self._read_at = math.nan, 0.0
        self._readings = self._unlocked = 0
        self._chosen = self._known = self._ladder[0]  # at the receiver, and at the sender
        self._feedback: deque[tuple[float, Mode]] = deque()
        self._counted: _Count | None = None

    def next_event(self, seconds: float) -> float:
        """The next reading or feedback. Readings are at fixed times, whatever the host."""
        reading = (_readings_by(seconds) + 1) * _SECONDS_BETWEEN_READINGS
        return min(reading, self._feedback[0][0]) if self._feedback else reading

    def mode_at(self, seconds: float) -> Mode:
        """As far as the sender has heard by then."""
        while self._feedback and self._feedback[0][0] <= seconds:
            self._known = self._feedback.popleft()[1]
        return self._known

    def measure(
        self, mode: Mode, points: float, *, must_lock: bool, seconds: float, heard_at: float
    ) -> None:
        """The receiver has had so many `points` of this stream, the last of them sent at `seconds`.
        The sender will hear of it at `heard_at`."""
        before, self._readings = self._readings, _readings_by(seconds)
        if points < _SETTLING_POINTS or self._readings == before:
            return
        receiver, passed = self._receivers[mode], seconds - self._read_at
        self._unlocked = self._unlocked + 1 if must_lock and not receiver.is_locked else 0
        if self._unlocked >= _READINGS_OF_AN_OUTAGE:  # an average would only prolong it
            self.esn0_db, self._counted = min(_metered(mode, receiver), mode.qef_db), None
        else:
            is_qam = mode.modulation.name == "16qam"
            self._counted = self._counted if is_qam else None
            reading = self._by_errors(receiver) if is_qam else _metered(mode, receiver)
            if math.isnan(reading):
                return
            mean = reading if math.isnan(self.esn0_db) else self.esn0_db
            self.esn0_db = reading + (mean - reading) * math.exp(-passed / _SMOOTHING_SECONDS)
        self._read_at = seconds
        chosen = next_mode(self._ladder, self._chosen, self.esn0_db - self._margin_db)
        if chosen is not self._chosen:
            self._chosen = chosen
            self._feedback.append((heard_at, chosen))

    def _by_errors(self, receiver: Receiver) -> float:
        """16QAM's meter relies on random data, and is a dB or two off on idle frames. The share of
        the symbols that the decoder has corrected is not."""
        now = _Count(receiver, receiver.counters.channel_errors, receiver.counters.decided_symbols)
        if not self._counted or self._counted.receiver is not receiver:
            self._counted = now
        if (symbols := now.symbols - self._counted.symbols) < _SYMBOLS_FOR_AN_ERROR_RATE:
            return math.nan
        errors, self._counted = now.errors - self._counted.errors, now
        return float(np.interp(-max(errors, 0.5) / symbols, -_QAM_ERROR_RATES, _QAM_DB))


def _readings_by(seconds: float) -> int:
    return int(seconds / _SECONDS_BETWEEN_READINGS + _ROUNDING)


def _metered(mode: Mode, receiver: Receiver) -> float:
    """Through the margin, which allows for fading."""
    return mode.qef_db + receiver.health.margin_db


def next_mode(ladder: Sequence[Mode], present: Mode, usable_db: float) -> Mode:
    """A step up must clear the hysteresis too. With no signal to measure, it is the first."""
    fits = [
        mode
        for mode in ladder
        if mode.qef_db + HYSTERESIS_DB * (mode.qef_db > present.qef_db) <= usable_db
    ]
    return fits[-1] if fits else ladder[0]
