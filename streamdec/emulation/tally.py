"""What an emulated link has sent, and how that compares with what has returned."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.wire.native import BitMessage


@dataclass
class Tally:
    """Totals since the start. The encoder's padding is not among the bits."""

    seconds: float = 0.0
    symbols: int = 0
    compared_symbols: int = 0  # neither erased nor pilots
    channel_errors: int = 0  # those of them that arrived with the wrong sign
    erased_symbols: int = 0
    slips: int = 0
    lost_messages: int = 0
    sent_bits: int = 0
    returned_bits: int = 0
    wrong_bits: int = 0
    unlocked_bits: int = 0  # returned, but marked as not to be trusted
    wrong_locked_bits: int = 0
    missing_bits: int = 0  # never returned
    bit_seconds: float = 0.0  # the sum of the returned bits' round trips

    def since(self, earlier: "Tally") -> "Tally":
        return Tally(**{key: now - getattr(earlier, key) for key, now in vars(self).items()})

    @property
    def bits_per_second(self) -> float:
        return _ratio(self.returned_bits, self.seconds)

    @property
    def latency_seconds(self) -> float:
        """The mean time from sending a bit to getting it back."""
        return _ratio(self.bit_seconds, self.returned_bits)

    @property
    def ber_before(self) -> float:
        return _ratio(self.channel_errors, self.compared_symbols)

    @property
    def ber_after(self) -> float:
        return _ratio(self.wrong_bits, self.returned_bits)


class _Sent(NamedTuple):
    offset: int
    bits: NDArray[np.uint8]
    at: float


class Checker:
    """Keeps the bits that were sent until they return, and compares them by their offsets."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._waiting: deque[_Sent] = deque()

    @property
    def waiting_bits(self) -> int:
        return self._tally.sent_bits - self._tally.returned_bits - self._tally.missing_bits

    def expect(self, bits: NDArray[np.uint8], now: float) -> None:
        self._waiting.append(_Sent(self._tally.sent_bits, bits, now))
        self._tally.sent_bits += bits.size

    def check(self, message: BitMessage, now: float) -> None:
        tally = self._tally
        if not message.bits.size:
            return
        tally.missing_bits += sum(sent.bits.size for sent in self._take_before(message.offset))
        for sent in self._take_before(message.offset + message.bits.size):
            returned = message.bits[sent.offset - message.offset :][: sent.bits.size]
            wrong = int(np.count_nonzero(returned != sent.bits))
            tally.returned_bits += returned.size
            tally.bit_seconds += returned.size * (now - sent.at)
            tally.wrong_bits += wrong
            if message.locked:
                tally.wrong_locked_bits += wrong
            else:
                tally.unlocked_bits += returned.size

    def finish(self) -> None:
        """Nothing more will return."""
        self._tally.missing_bits += self.waiting_bits
        self._waiting.clear()

    def _take_before(self, end: int) -> list[_Sent]:
        taken = []
        while self._waiting and self._waiting[0].offset < end:
            offset, bits, at = self._waiting.popleft()
            taken.append(_Sent(offset, bits[: end - offset], at))
            if offset + bits.size > end:
                self._waiting.appendleft(_Sent(end, bits[end - offset :], at))
        return taken


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
