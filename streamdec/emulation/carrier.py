"""A carrier that nobody has recovered: any phase, a frequency offset and phase noise."""

from typing import Any

import numpy as np

from streamdec.emulation.fading import Gains
from streamdec.emulation.noise import Noise
from streamdec.jit.compiled import compiled

_TURN = 1 << 64  # the phase is a whole number that wraps, so no rounding error builds up
_TABLE_BITS = 10
_COARSE, _FINE = (
    np.exp(2j * np.pi * np.arange(1 << _TABLE_BITS) / 2**bits).astype(np.complex64)
    for bits in (_TABLE_BITS, 2 * _TABLE_BITS)
)


class Carrier:
    """`offset` is in cycles a sample, and `degrees` is the deviation of a random walk's step."""

    def __init__(self, offset: float, degrees: float, generator: np.random.Generator) -> None:
        self._step, self._deviation = np.uint64(round(offset * _TURN) % _TURN), degrees / 360
        self._phase = generator.integers(_TURN, size=1, dtype=np.uint64)
        self._noise = Noise(int(generator.integers(1 << 63)))

    def turn(self, gains: Gains) -> None:
        """Multiply the next samples' gains by the carrier."""
        walk = self._noise.take(gains.size) if self._deviation else np.zeros(gains.size, np.float32)
        _turn(gains, self._phase, self._step, walk, self._deviation, _COARSE, _FINE)


@compiled
def _turn(
    gains: Any, state: Any, step: Any, walk: Any, deviation: float, coarse: Any, fine: Any
) -> None:
    phase, mask = state[0], np.uint64(coarse.size - 1)
    for n in range(gains.size):
        phase += step + (np.uint64(np.int64(walk[n] * (deviation * 2.0**56))) << np.uint64(8))
        index = phase >> np.uint64(64 - 2 * _TABLE_BITS)
        gains[n] *= coarse[index >> np.uint64(_TABLE_BITS)] * fine[index & mask]
    state[0] = phase
