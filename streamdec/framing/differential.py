"""Differential precoding: information rides on changes, which survive an inverted stream."""

import numpy as np
from numpy.typing import NDArray


class Precoder:
    """Goes before the encoder: each 1 toggles the output. Use a new one for each stream."""

    def __init__(self) -> None:
        self._last = np.uint8(0)

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        levels = np.bitwise_xor.accumulate(bits, dtype=np.uint8) ^ self._last
        if levels.size:
            self._last = levels[-1]
        return levels


class Postcoder:
    """Goes after the decoder, and undoes `Precoder`. A lone wrong bit becomes two."""

    def __init__(self, last: int = 0) -> None:
        self._last = last

    def decode(self, levels: NDArray[np.uint8]) -> NDArray[np.uint8]:
        bits = levels.copy()
        if levels.size:
            bits[0] ^= self._last
            bits[1:] ^= levels[:-1]
            self._last = int(levels[-1])
        return bits
