"""The points that wait for the pilots after them, or for the pilots to be found."""

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.pilots import Points


class PointBuffer:
    """Points by their offset. It keeps `depth` before the latest addition.

    Those before a stream's start are 0, like all erasures, so readers need not mind the edge.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self.restart(0)

    def restart(self, offset: int) -> None:
        self.origin, self.end, self._start = offset, offset, offset - self._depth
        self._points: Points = np.zeros(self._depth, np.complex64)

    def room_for(self, more: int) -> NDArray[np.float32]:
        """Where to write the next points, as I and Q. They count once `end` has been moved on."""
        used = self.end - self._start
        if used + more > self._points.size:
            kept = self._points[used - self._depth : used]
            if (size := self._depth + max(more, self._depth)) > self._points.size:
                self._points = np.empty(size, np.complex64)
            self._points[: self._depth] = kept
            used, self._start = self._depth, self.end - self._depth
        return self._points[used : used + more].view(np.float32)

    def read(self, start: int, end: int) -> Points:
        if not self._start <= start <= end <= self.end:
            raise IndexError(f"the buffer holds {self._start} to {self.end}, not {start} to {end}")
        return self._points[start - self._start : end - self._start]
