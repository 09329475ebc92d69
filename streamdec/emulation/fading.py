"""The channel's gain at each sample. Its mean square is 1, so Eb/N0 is the mean over the fades."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.emulation.impairments import Impairments
from streamdec.jit.compiled import compiled

Gains = NDArray[np.complex64]

_KNOTS_PER_CYCLE = 16  # of the Doppler frequency; a cubic through them errs by under 0.1%
_TAPS, _KNOTS_AT_ONCE = 4096, 3 * 4096


class BlockFading:
    """Rayleigh amplitudes, each held for `length` samples."""

    def __init__(self, length: int, generator: np.random.Generator) -> None:
        self._length, self._generator, self._present = length, generator, 1.0

    def amplitudes(self, start: int, end: int) -> NDArray[np.float32]:
        changes = np.arange(-start % self._length, end - start, self._length)
        fades = np.append(self._present, self._generator.rayleigh(math.sqrt(0.5), changes.size))
        self._present = fades[-1]
        return np.repeat(fades.astype(np.float32), np.diff(changes, prepend=0, append=end - start))


class DopplerFading:
    """Rayleigh or Rician fading, log-normal fading, or their product."""

    def __init__(self, impairments: Impairments, generator: np.random.Generator) -> None:
        self._scatter, self._shadow = (
            _Scatter(impairments.doppler, it) for it in generator.spawn(2)
        )
        self._k, self._nepers = impairments.rician_k, impairments.lognormal_db * math.log(10) / 20
        if self._k is None and not self._nepers:
            self._k = 0.0

    def gains(self, start: int, end: int) -> Gains:
        if self._k is None:
            gains = np.ones(end - start, np.complex64)
        else:
            gains = self._scatter.values(start, end)
            gains.real += np.float32(math.sqrt(self._k))
            gains *= np.float32(1 / math.sqrt(self._k + 1))
        if self._nepers:
            normal = self._shadow.values(start, end).real * np.float32(math.sqrt(2))
            gains *= np.exp(np.float32(self._nepers) * normal - np.float32(self._nepers**2))
        return gains


class _Scatter:
    """A complex Gaussian process of power 1 with Jakes's spectrum, read in order.

    Noise is filtered at a few knots for each Doppler cycle, and interpolated between them.
    """

    def __init__(self, doppler: float, generator: np.random.Generator) -> None:
        self._step, self._generator = doppler * _KNOTS_PER_CYCLE, generator
        self._knots, self._first = np.empty(0, np.complex64), 0
        self._white = self._noise(_TAPS)

    def values(self, start: int, end: int) -> Gains:
        passed = min(int(start * self._step) - self._first, self._knots.size)
        parts, self._first = [self._knots[passed:]], self._first + passed
        missing = int(end * self._step) + 4 - self._first - parts[0].size
        parts += [self._more_knots() for _ in range(0, missing, _KNOTS_AT_ONCE)]
        self._knots = np.concatenate(parts) if missing > 0 else parts[0]
        values = np.empty(end - start, np.complex64)
        _interpolate(self._knots, self._first, self._step, start, values)
        return values

    def _more_knots(self) -> Gains:
        self._white = np.concatenate([self._white[-_TAPS:], self._noise(_KNOTS_AT_ONCE)])
        return np.fft.ifft(np.fft.fft(self._white) * _jakes_filter())[_TAPS:].astype(np.complex64)

    def _noise(self, count: int) -> NDArray[np.complex128]:
        return self._generator.normal(0, math.sqrt(0.5), 2 * count).view(np.complex128)


@cache
def _jakes_filter() -> NDArray[np.complex128]:
    """Its frequency response. The spectrum is integrated over each bin, as its edges are poles."""
    bins = np.fft.fftfreq(_TAPS) * _KNOTS_PER_CYCLE
    half = _KNOTS_PER_CYCLE / _TAPS / 2
    power = np.arcsin(np.clip(bins + half, -1, 1)) - np.arcsin(np.clip(bins - half, -1, 1))
    taps = np.fft.fftshift(np.fft.ifft(np.sqrt(power)).real)
    return np.fft.fft(taps / np.linalg.norm(taps), _TAPS + _KNOTS_AT_ONCE)


@compiled
def _interpolate(knots: Any, first: int, step: float, start: int, values: Any) -> None:
    """Lagrange's cubic through the four knots around each sample."""
    reals, out = knots.view(np.float32), values.view(np.float32)
    for n in range(values.size):
        place = (start + n) * step
        x, at = np.float32(place - int(place)), np.uint64(2 * (int(place) - first))
        before, after, beyond = x + np.float32(1), x - np.float32(1), x - np.float32(2)
        outer, inner = x * after * np.float32(1 / 6), before * beyond * np.float32(1 / 2)
        for part in range(2):
            k = at + np.uint64(part)
            ends = before * reals[k + np.uint64(6)] - beyond * reals[k]
            middle = after * reals[k + np.uint64(2)] - x * reals[k + np.uint64(4)]
            out[2 * n + part] = outer * ends + inner * middle
