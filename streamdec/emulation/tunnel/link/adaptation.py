"""Adaptive coding and modulation: the receiver's Es/N0 picks the sender's next mode."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from streamdec.emulation.tunnel.modes import Mode
from streamdec.receiver.receiver import Receiver

HYSTERESIS_DB = 0.6
_SMOOTHING_SECONDS = 0.05
_SECONDS_BETWEEN_READINGS = 0.005
_SETTLING_POINTS = 8192  # a meter starts afresh with each stream
_CLEAN_ERROR_RATE, _CLEAN_DB = 1e-3, 17.0  # 16QAM's meter shows nothing much above this


class Adaptation:
    """`esn0_db` is what the receiver has measured lately, or NaN."""

    def __init__(self, receivers: Mapping[Mode, Receiver], margin_db: float) -> None:
        self._receivers, self._margin_db = receivers, margin_db
        self._ladder = list(receivers)
        self.esn0_db, self._read_at = math.nan, 0.0
        self._chosen = self._known = self._ladder[0]  # at the receiver, and at the sender
        self._feedback: deque[tuple[float, Mode]] = deque()
        self._errors = self._symbols = 0

    @property
    def next_feedback(self) -> float:
        return self._feedback[0][0] if self._feedback else math.inf

    def mode_at(self, seconds: float) -> Mode:
        """As far as the sender has heard by then."""
        while self.next_feedback <= seconds:
            self._known = self._feedback.popleft()[1]
        return self._known

    def measure(
        self, mode: Mode, points: float, *, must_lock: bool, seconds: float, heard_at: float
    ) -> None:
        """The receiver has had so many `points` of this stream, the last of them sent at `seconds`.
        The sender will hear of it at `heard_at`."""
        passed = seconds - self._read_at
        if points < _SETTLING_POINTS or passed < _SECONDS_BETWEEN_READINGS:
            return
        self._read_at, (reading, is_locked) = seconds, self._reading(mode)
        if must_lock and not is_locked:
            self.esn0_db = reading  # an average would only prolong the outage
        elif math.isnan(reading):
            return
        elif math.isnan(self.esn0_db):
            self.esn0_db = reading
        else:
            weight = -math.expm1(-passed / _SMOOTHING_SECONDS)
            self.esn0_db += weight * (reading - self.esn0_db)
        chosen = next_mode(self._ladder, self._chosen, self.esn0_db - self._margin_db)
        if chosen is not self._chosen:
            self._chosen = chosen
            self._feedback.append((heard_at, chosen))

    def _reading(self, mode: Mode) -> tuple[float, bool]:
        health = self._receivers[mode].health
        counters = [receiver.counters for receiver in self._receivers.values()]
        errors = sum(it.channel_errors for it in counters) - self._errors
        symbols = sum(it.decided_symbols for it in counters) - self._symbols
        self._errors, self._symbols = self._errors + errors, self._symbols + symbols
        if math.isnan(health.margin_db) and health.locked and errors < _CLEAN_ERROR_RATE * symbols:
            return _CLEAN_DB, True
        return mode.qef_db + health.margin_db, health.locked  # which allows for fading


def next_mode(ladder: Sequence[Mode], present: Mode, usable_db: float) -> Mode:
    """A step up must clear the hysteresis too. With no signal to measure, it is the first."""
    fits = [
        mode
        for mode in ladder
        if mode.qef_db + HYSTERESIS_DB * (mode.qef_db > present.qef_db) <= usable_db
    ]
    return fits[-1] if fits else ladder[0]
