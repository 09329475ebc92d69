"""When each symbol came that still waits for its decision."""

from collections import deque

# Beyond this many entries a message shares the time of the one before, so that memory is bounded.
_MOST_ENTRIES = 4096


class Arrivals:
    def __init__(self) -> None:
        self._waiting: deque[tuple[int, int, float]] = deque()  # start, end, time
        self.pending = 0

    def add(self, offset: int, count: int, time: float) -> None:
        waiting, start = self._waiting, offset
        if len(waiting) >= _MOST_ENTRIES and waiting[-1][1] == offset:
            start, _, time = waiting.pop()
        waiting.append((start, offset + count, time))
        self.pending += count

    def take(self, end: int) -> list[tuple[float, int]]:
        """Remove the symbols before offset `end`, and return them as (time, how many)."""
        waiting, taken = self._waiting, []
        while waiting and waiting[0][0] < end:
            start, stop, time = waiting.popleft()
            if stop > end:
                waiting.appendleft((end, stop, time))
                stop = end
            taken.append((time, stop - start))
            self.pending -= stop - start
        return taken
