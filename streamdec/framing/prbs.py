"""Pseudo-random bit sequences, as a sender makes them."""

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import whole_number
from streamdec.framing.references import reference_taps

_LONGEST_STRIDE = 1024


class Prbs:
    """The sequence `name`, from the point where its last bits were all ones."""

    def __init__(self, name: str) -> None:
        self._tap, self._order = reference_taps(name)
        self._past: NDArray[np.uint8] = np.ones(self._order, np.uint8)

    def take(self, n: int) -> NDArray[np.uint8]:
        """The next n bits."""
        n = whole_number("the number of bits", n, 0, np.iinfo(np.intp).max // 2)
        first = done = self._past.size
        bits = np.concatenate([self._past, np.empty(n, np.uint8)])
        while done < bits.size:
            # Squaring a polynomial over GF(2) doubles its lags, so one XOR yields many bits.
            stride = 1 << (done // self._order).bit_length() - 1
            near, far = done - self._tap * stride, done - self._order * stride
            count = min(done - near, bits.size - done)
            np.bitwise_xor(bits[near:][:count], bits[far:][:count], out=bits[done:][:count])
            done += count
        self._past = bits[-self._order * _LONGEST_STRIDE :].copy()
        return bits[first:]
