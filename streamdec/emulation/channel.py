"""BPSK over additive white Gaussian noise."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdec.compiled import compiled
from streamdec.emulation.noise import Noise, Seed
from streamdec.errors import InputError

_WIDEST_DB = 100


class Channel:
    """Sends 0 as +1 and 1 as −1. The noise depends on the seed, and not on the chunking."""

    def __init__(self, ebn0_db: float, rate: float, seed: Seed = 0) -> None:
        if not abs(ebn0_db) <= _WIDEST_DB:
            raise InputError(f"Eb/N0 must be from -{_WIDEST_DB} to {_WIDEST_DB} dB, not {ebn0_db}")
        if not 0 < rate <= 1:
            raise InputError(f"a code's rate is above 0 and at most 1, not {rate}")
        self._mean_llr = 4 * rate * 10 ** (ebn0_db / 10)  # 4·Es/N0; the variance is twice that
        self._noise = Noise(seed)

    def transmit(
        self, symbols: NDArray[np.uint8], fading: NDArray[np.float32] | None = None
    ) -> NDArray[np.float32]:
        """The true LLRs. `fading` is each symbol's amplitude, which the receiver knows."""
        symbols = np.ascontiguousarray(symbols, np.uint8)
        llrs = self._noise.take(symbols.size)
        mean, deviation = np.float32(self._mean_llr), np.float32(math.sqrt(2 * self._mean_llr))
        if fading is not None:
            faded: NDArray[np.float32] = fading * np.where(symbols, -mean, mean)
            return fading * (faded + deviation * llrs)
        _add_signal(symbols, mean, deviation, llrs)
        return llrs


@compiled
def _add_signal(
    symbols: NDArray[np.uint8], mean: np.float32, deviation: np.float32, noise: NDArray[np.float32]
) -> None:
    for k in range(symbols.size):
        noise[k] = (-mean if symbols[k] else mean) + deviation * noise[k]
