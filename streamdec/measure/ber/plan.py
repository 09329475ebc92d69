"""What a user asks of a sweep."""

import math
from dataclasses import dataclass
from typing import Self

from streamdec.errors import InputError, whole_number
from streamdec.measure.ber.curve import Target
from streamdec.measure.ber.tally import PACKET_BITS, Tally

DEFAULT_TARGET_BER = 1e-5
_SEARCH_GRID = "0:15:0.5"
_DEFAULT_MAX_BITS = 1e8
_BITS_TIMES_TARGET = {"BER": 1000, "PER": 30 * PACKET_BITS}  # so many wrong bits, or 30 packets
_MOST_POINTS = 1000
_LOWEST_DB, _HIGHEST_DB = -30, 60


@dataclass(frozen=True)
class Plan:
    """A point ends at `events` error events or `max_bits` bits, and a curve below the `target`."""

    ebn0_db: tuple[float, ...]
    events: int
    max_bits: float
    target: Target | None = None

    @classmethod
    def from_options(
        cls,
        ebn0: str | None,
        events: int,
        max_bits: float | None,
        target_ber: float | None,
        target_per: float | None = None,
    ) -> Self:
        target = _target(target_ber, target_per)
        if target is None and ebn0 is None:
            target = Target(DEFAULT_TARGET_BER)
        if max_bits is None:
            max_bits = (
                _BITS_TIMES_TARGET[target.name] / target.rate if target else _DEFAULT_MAX_BITS
            )
        if not max_bits >= 1:
            raise InputError(f"max-bits must be at least 1, not {max_bits}")
        points = parse_points(_SEARCH_GRID if ebn0 is None else ebn0)
        return cls(points, whole_number("events", events, 1, 10**9), max_bits, target)

    def counted(self, tally: Tally) -> tuple[int, int]:
        """Events and bits. For a packet error rate, only those whose packets were counted."""
        if self.target and self.target.of_packets:
            packets = tally.packets or Tally()
            return packets.events, packets.bits * PACKET_BITS
        return tally.events, tally.bits

    def progress(self, tally: Tally) -> float:
        """A point is done at 1."""
        events, bits = self.counted(tally)
        return max(events / self.events, bits / self.max_bits)


def _target(ber: float | None, per: float | None) -> Target | None:
    if ber is not None and per is not None:
        raise InputError("aim at --target-ber or at --target-per, but not at both")
    if (rate := ber if per is None else per) is None:
        return None
    target = Target(rate, of_packets=per is not None)
    if not 1e-15 <= rate < 0.5:
        raise InputError(f"the target {target.name} must be from 1e-15 to below 0.5, not {rate}")
    return target


def parse_points(text: str) -> tuple[float, ...]:
    """Values and first:last:step ranges, between commas, as sorted Eb/N0 values."""
    points = {round(value, 6) + 0.0 for part in text.split(",") for value in _expanded(part)}
    return tuple(sorted(points))


def _expanded(part: str) -> list[float]:
    try:
        numbers = [float(number) for number in part.split(":")]
        first, last, step = numbers if len(numbers) > 1 else (numbers[0], numbers[0], 1.0)
    except ValueError:
        raise InputError(f"Eb/N0 must be like 1.5 or 1,2.5 or 1:3:0.5, not {part!r}") from None
    if not (_LOWEST_DB <= first <= _HIGHEST_DB and _LOWEST_DB <= last <= _HIGHEST_DB):
        raise InputError(f"Eb/N0 must be from {_LOWEST_DB} to {_HIGHEST_DB} dB, not {part!r}")
    if last < first or not 0 < step < math.inf:
        raise InputError(f"the range {part!r} must rise: write first:last:step")
    steps = (last - first) / step
    if steps >= _MOST_POINTS:
        raise InputError(f"the range {part!r} has more than {_MOST_POINTS} points")
    return [first + k * step for k in range(math.floor(steps + 1e-9) + 1)]
