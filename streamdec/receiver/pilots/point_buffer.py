"""The points that wait for the pilots after them, or for the pilots to be found."""

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.pilots import Points
from streamdec.receiver.samples import copy_usable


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

    def append(self, pairs: NDArray[np.float32], scale: float) -> None:
        used, more = self.end - self._start, pairs.size // 2
        if used + more > self._points.size:
            kept = self._points[used - self._depth : used]
            if (size := self._depth + max(more, self._depth)) > self._points.size:
                self._points = np.empty(size, np.complex64)
            self._points[: self._depth] = kept
            used, self._start = self._depth, self.end - self._depth
        copy_usable(pairs, scale, self._points[used:].view(np.float32))
        self.end += more

    def read(self, start: int, end: int) -> Points:
        if not self._start <= start <= end <= self.end:
            raise IndexError(f"the buffer holds {self._start} to {self.end}, not {start} to {end}")
        return self._points[start - self._start : end - self._start]
