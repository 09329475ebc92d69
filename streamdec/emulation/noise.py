"""Gaussian noise, several times quicker than NumPy's, with true tails out to 7.5 σ.

This is the Box-Muller transform. Its logarithm, sine and cosine are written as series so that the
loop vectorises, in plain IEEE arithmetic so that a seed gives the same noise on every machine.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled

Seed = int | np.random.SeedSequence

_PAIRS_AT_ONCE = 512  # their random words stay in the cache
_ONE = np.float32(1)
_BITS_OF_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
# Taylor coefficients of the even powers, highest first
_ARTANH = tuple(np.float32(1 / n) for n in (9, 7, 5, 3, 1))
_SINE = tuple(np.float32((-1) ** n / math.factorial(2 * n + 1)) for n in reversed(range(6)))
_COSINE = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in reversed(range(7)))


class Noise:
    """One endless standard normal sequence, the same however it is cut."""

    def __init__(self, seed: Seed) -> None:
        self._state = np.random.SFC64(seed).state["state"]["state"].copy()
        self._spare: NDArray[np.float32] = np.empty(0, np.float32)

    def take(self, n: int) -> NDArray[np.float32]:
        held = self._spare.size
        noise = np.empty(held + (n - held + 1) // 2 * 2, np.float32)
        noise[:held] = self._spare
        _fill(self._state, noise[held:])
        self._spare = noise[n:].copy()
        return noise[:n]


@compiled
def _fill(state: NDArray[np.uint64], noise: NDArray[np.float32]) -> None:
    """The words are those of NumPy's SFC64, made here so that they stay in the cache."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    words = np.empty(_PAIRS_AT_ONCE, np.uint64)
    for start in range(0, noise.size, 2 * _PAIRS_AT_ONCE):
        part = noise[start : start + 2 * _PAIRS_AT_ONCE]
        for k in range(part.size // 2):
            words[k] = word = a + b + counter
            a, b = b ^ b >> np.uint64(11), c + (c << np.uint64(3))
            c, counter = (c << np.uint64(24) | c >> np.uint64(40)) + word, counter + np.uint64(1)
        box_muller(words[: part.size // 2], part)
    state[0], state[1], state[2], state[3] = a, b, c, counter


@compiled(error_model="numpy")
def box_muller(words: NDArray[np.uint64], noise: NDArray[np.float32]) -> None:
    """Two samples from each word: its high 40 bits give the radius, and its low 24 the angle."""
    halves = words.view(np.uint32)  # twice as many fit in a vector
    for k in range(words.size):
        lower, upper = halves[2 * k], halves[2 * k + 1]
        high = np.float32(np.int32(upper >> 8))
        low = np.float32(np.int32((upper & 0xFF) << 8 | lower >> 24))
        uniform = (high + (low + np.float32(0.5)) * np.float32(2**-16)) * np.float32(2**-24)
        radius = np.sqrt(np.float32(-2) * _log(uniform))

        # The angle covers the right half of the circle, and one bit mirrors it.
        steps = np.float32(np.int32(lower & 0x7FFFFF)) - np.float32(2**22 - 0.5)
        angle = steps * np.float32(math.pi / 2**23)
        mirrored = -radius if lower & 0x800000 else radius
        noise[2 * k] = mirrored * _series(_COSINE, angle * angle)
        noise[2 * k + 1] = radius * angle * _series(_SINE, angle * angle)


@compiled(error_model="numpy")
def _log(x: np.float32) -> np.float32:
    """With x = m·2^e and m near 1, ln x = e·ln 2 + 2·artanh((m − 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _BITS_OF_ROOT_HALF) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - _ONE) / (mantissa + _ONE)
    whole = np.float32(np.int32(exponent)) * np.float32(math.log(2))
    return whole + (ratio + ratio) * _series(_ARTANH, ratio * ratio)


@compiled
def _series(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total
