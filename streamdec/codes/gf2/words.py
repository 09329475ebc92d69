"""The arrays that this package works on: positions, and bits packed into 64-bit words."""

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled

Indices = NDArray[np.int64]
Words = NDArray[np.uint64]
ONE = np.uint64(1)


@compiled
def highest_bit(word: np.uint64) -> int:
    place = 0
    for step in (32, 16, 8, 4, 2, 1):
        place += step * (word >> np.uint64(place + step) != 0)
    return place


@compiled
def add_words(target: Words, source: Words) -> None:
    for k in range(target.size):
        target[k] ^= source[k]
