"""A histogram of durations whose observations have weights."""

from bisect import bisect_left
from itertools import accumulate

BOUNDS = (
    *(0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05),
    *(0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0),
)


class Histogram:
    """prometheus_client's own takes a lock, and one call for each of millions of symbols."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BOUNDS) + 1)
        self.sum = 0.0

    def observe(self, seconds: float, weight: int = 1) -> None:
        self.counts[bisect_left(BOUNDS, seconds)] += weight
        self.sum += seconds * weight

    def cumulative(self) -> list[int]:
        """The observations up to each bound, and then all of them."""
        return list(accumulate(self.counts.copy()))
