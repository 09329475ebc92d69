"""Random choices that stay the same for ever.

NumPy may change its generators between versions, and a seed must name one code at both ends of a
link. This is SplitMix64.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import whole_number

_WORD = (1 << 64) - 1
_STRIDE = 0x9E3779B97F4A7C15


class Draws:
    def __init__(self, seed: int) -> None:
        self._state = whole_number("seed", seed, 0, _WORD)

    def below(self, bound: int) -> int:
        """A whole number from 0 to bound − 1."""
        self._state = (self._state + _STRIDE) & _WORD
        return int(_mixed(self._state) * bound >> 64)

    def many(self, bound: int, count: int) -> NDArray[np.int64]:
        """`count` whole numbers from 0 to bound − 1, for a bound up to 2^32."""
        states = np.uint64(self._state) + np.arange(1, count + 1, dtype=np.uint64) * _STRIDE
        self._state = (self._state + count * _STRIDE) & _WORD
        return np.array((_mixed(states) >> 32) * bound >> 32, np.int64)

    def tosses(self, count: int) -> list[int]:
        return [self.below(2) for _ in range(count)]

    def permutation(self, size: int) -> list[int]:
        order = list(range(size))
        for last in range(size - 1, 0, -1):
            other = self.below(last + 1)
            order[last], order[other] = order[other], order[last]
        return order


def _mixed(word: Any) -> Any:
    """Of one word, or of an array of them."""
    word = ((word ^ word >> 30) * 0xBF58476D1CE4E5B9) & _WORD
    word = ((word ^ word >> 27) * 0x94D049BB133111EB) & _WORD
    return word ^ word >> 31
