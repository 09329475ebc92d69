"""The recent input, kept to search for the code, to decode again and to count channel errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.receiver.frontend.demapper import Demapper, Symbols

_SPARE = 16  # items, for views that delay a rail


class InputHistory:
    """Symbols by their offset in the stream. It keeps `depth` before the latest addition."""

    def __init__(self, depth: int, demapper: Demapper) -> None:
        self.demapper, self._width = demapper, demapper.item_symbols
        self._depth = depth // self._width + _SPARE
        self.restart(0)

    @property
    def memory_bytes(self) -> int:
        return self._items.nbytes

    def restart(self, offset: int) -> None:
        self.origin = self.end = self._start = offset
        self._items = np.empty(0, self.demapper.dtype)

    def append(self, symbols: Symbols) -> None:
        used, more = (self.end - self._start) // self._width, symbols.values.size
        if used + more > self._items.size:
            kept = self._items[max(0, used - self._depth) : used]
            size = self._depth + max(more, self._depth // 4)
            if not size <= self._items.size <= 2 * size:
                self._items = np.empty(size, self._items.dtype)
            self._items[: kept.size] = kept
            used, self._start = kept.size, self.end - kept.size * self._width
        self.demapper.store(symbols, self._items[used:])
        self.end += more * self._width

    def read(self, start: int, end: int, view: int = 0) -> NDArray[np.int8]:
        if not self._start <= start <= end <= self.end:
            raise IndexError(f"the history holds {self._start} to {self.end}, not {start} to {end}")
        return self.demapper.read(self._items, self._start, start, end, view)

    def read_views(self, start: int, end: int, views: int = 0) -> NDArray[np.int8]:
        """A row for each of the first `views`, or by default for all."""
        if (views := views or self.demapper.views) == 1:
            return self.read(start, end)[None]
        return np.stack([self.read(start, end, view) for view in range(views)])

    def latest_samples(self, count: int) -> NDArray[Any]:
        """From so many items."""
        used = (self.end - self._start) // self._width
        skipped = max(0, used - count)
        return self.demapper.samples(self._items[skipped:used], self._start + skipped * self._width)
