"""Error counts, and how far they can be trusted when errors come in bursts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

PACKET_BITS = 8 * 188  # the packet of an MPEG transport stream, by which DVB-S2 is specified
CONFIDENCE = 0.95
ENOUGH_EVENTS = 10  # to tell how large events are


@dataclass(frozen=True)
class Tally:
    """What some batches found. An event is one burst of errors, or one wrong frame."""

    batches: int = 0
    bits: int = 0
    errors: int = 0
    events: int = 0
    squares: int = 0  # the sum of the events' squared sizes
    largest: int = 0
    # The same counts with a packet in the place of a bit. Results of earlier releases have none.
    packets: "Tally | None" = None

    @classmethod
    def of_batch(cls, bits: int, event_sizes: NDArray[np.int64]) -> Self:
        sizes = event_sizes.tolist()
        squares = sum(size * size for size in sizes)
        return cls(1, bits, sum(sizes), len(sizes), squares, max(sizes, default=0))

    def with_packets(self, positions: NDArray[np.intp], event_sizes: NDArray[np.int64]) -> Self:
        """Cut a batch into whole packets. One that two events damage counts for the first."""
        count = self.bits // PACKET_BITS
        packets, firsts = np.unique(positions // PACKET_BITS, return_index=True)
        events = np.repeat(np.arange(event_sizes.size), event_sizes)[firsts[packets < count]]
        sizes = np.unique(events, return_counts=True)[1]
        return replace(self, packets=Tally.of_batch(count, sizes)) if count else self

    def __add__(self, other: Self) -> Self:
        ours, theirs = self.packets, other.packets
        return type(self)(
            self.batches + other.batches,
            self.bits + other.bits,
            self.errors + other.errors,
            self.events + other.events,
            self.squares + other.squares,
            max(self.largest, other.largest),
            ours + theirs if ours and theirs else ours or theirs,
        )

    @property
    def ber(self) -> float:
        return self.errors / self.bits

    def interval(self, unseen_event: int = 0) -> tuple[float, float]:
        """A 95% interval for the BER, taking events to be independent and bit errors not.

        The errors are then a weighted sum of Poisson counts, which a gamma distribution of the
        same mean and variance bounds (Fay and Feuer's interval). The upper end allows for one more
        event as large as any seen, or of `unseen_event` errors if that is more.
        """
        tail = (1 - CONFIDENCE) / 2
        extra = max(self.largest, unseen_event)
        low = _gamma_quantile(tail, self.errors, self.squares) if self.errors else 0.0
        if not extra:
            return low, 1.0
        high = _gamma_quantile(1 - tail, self.errors + extra, self.squares + extra**2)
        return low / self.bits, min(high / self.bits, 1.0)


def _gamma_quantile(probability: float, mean: int, variance: int) -> float:
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean


def burst_sizes(positions: NDArray[np.intp], gap: int, longest: int) -> NDArray[np.int64]:
    """Group sorted error positions into bursts, which end at `gap` right bits in a row.

    A burst is cut every `longest` bits, or a decoder that never recovers would show one event.
    """
    starts = np.diff(positions, prepend=-gap - 1) > gap
    since_start = positions - np.maximum.accumulate(np.where(starts, positions, 0))
    starts |= np.diff(since_start // longest, prepend=0) > 0
    return np.diff(np.flatnonzero(starts), append=positions.size)
