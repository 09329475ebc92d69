"""Additive white Gaussian noise."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdec.emulation.noise import Noise, Seed
from streamdec.errors import InputError
from streamdec.framing.mapping import modulated, true_llrs
from streamdec.framing.modulation import REAL, Modulation
from streamdec.jit.compiled import compiled
from streamdec.receiver.awgn import noise_deviation

WIDEST_DB = 100

Floats = NDArray[np.float32]


class Channel:
    """The noise depends on the seed, and not on the chunking. Without a constellation, 0 is sent
    as +1 and 1 as −1."""

    def __init__(
        self, ebn0_db: float, rate: float, seed: Seed = 0, modulation: Modulation = REAL
    ) -> None:
        self._noise, self._ebn0_db = Noise(seed), ebn0_db
        self.set_mode(rate, modulation)

    def set_mode(self, rate: float, modulation: Modulation) -> None:
        if not 0 < rate <= 1:
            raise InputError(f"a code's rate is above 0 and at most 1, not {rate}")
        self._rate, self._modulation = rate, modulation
        self.set_ebn0(self._ebn0_db)

    def set_ebn0(self, ebn0_db: float) -> None:
        if not abs(ebn0_db) <= WIDEST_DB:
            raise InputError(f"Eb/N0 must be from -{WIDEST_DB} to {WIDEST_DB} dB, not {ebn0_db}")
        self._ebn0_db = ebn0_db
        self._mean_llr = 4 * self._rate * 10 ** (ebn0_db / 10)  # the variance is twice that
        self._esn0_db = ebn0_db + 10 * math.log10(self._rate * self._modulation.sample_symbols)

    @property
    def llr_scale(self) -> float:
        """Turns the `samples` of BPSK or QPSK into LLRs."""
        return self._mean_llr * math.sqrt(self._modulation.sample_symbols)

    def transmit(self, symbols: NDArray[np.uint8]) -> Floats:
        """The true LLRs. Zeros fill a last sample that the symbols do not."""
        if not self._modulation.points:
            return self.values(symbols)
        filled = np.pad(symbols, (0, -symbols.size % self._modulation.sample_symbols))
        samples = self.values(filled).view(np.complex64)
        return true_llrs(self._modulation, samples, self._esn0_db)[: symbols.size]

    def values(self, symbols: NDArray[np.uint8], fading: Floats | None = None) -> Floats:
        """What a receiver takes: true LLRs, or a constellation's I and Q in turn, for symbols that
        fill whole samples. LLRs allow for `fading`, the signal's amplitude in each sample."""
        symbols = np.ascontiguousarray(symbols, np.uint8)
        if self._modulation.points:
            points = modulated(self._modulation, symbols).view(np.complex64)
            return self.samples(points).view(np.float32)
        llrs = self._noise.take(symbols.size)
        mean, deviation = np.float32(self._mean_llr), np.float32(math.sqrt(2 * self._mean_llr))
        if fading is not None:
            fading = np.repeat(fading, self._modulation.sample_values)
            faded: Floats = fading * np.where(symbols, -mean, mean)
            return fading * (faded + deviation * llrs)
        _add_signal(symbols, mean, deviation, llrs)
        return llrs

    def samples(self, points: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The points plus the noise that suits a mean energy of 1."""
        noise = self._noise.take(2 * points.size)
        noise *= np.float32(noise_deviation(self._esn0_db))
        samples = noise.view(np.complex64)
        samples += points
        return samples


@compiled
def _add_signal(
    symbols: NDArray[np.uint8], mean: np.float32, deviation: np.float32, noise: NDArray[np.float32]
) -> None:
    for k in range(symbols.size):
        noise[k] = (-mean if symbols[k] else mean) + deviation * noise[k]
