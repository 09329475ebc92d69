"""Noticing a recording that was made before symbol timing recovery.

Coded symbols are uncorrelated. Samples of shaped pulses are correlated with their neighbours, up to
a distance of one symbol.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_EXCERPT, _MOST_EXCERPTS = 8192, 16
_MOST_SAMPLES = 128  # a symbol
_LONGEST_LAG = 8 * _MOST_SAMPLES
_FEWEST_SAMPLES = 4096  # from which chance explains no correlation of 0.15
_PLAIN_CORRELATION = 0.15


class Excerpts:
    """Keeps a few stretches, spread evenly over a recording of any length."""

    def __init__(self, is_complex: bool) -> None:
        self._is_complex = is_complex
        self._kept: list[NDArray[Any]] = []
        self._stride, self._seen, self._next = _EXCERPT, 0, 0

    def offer(self, numbers: NDArray[Any]) -> None:
        at = max(self._next - self._seen, self._seen % 2)  # begin with an I
        while at + 8 * _MOST_SAMPLES <= numbers.size:
            self._kept.append(numbers[at : at + _EXCERPT].copy())
            if len(self._kept) > _MOST_EXCERPTS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
            at += self._stride
            self._next = self._seen + at
        self._seen += numbers.size

    def samples_per_symbol(self) -> int:
        """1, unless there plainly are more."""
        total, count = np.zeros(_LONGEST_LAG + 1, complex), 0
        for numbers in self._kept:
            with np.errstate(all="ignore"):
                finite = np.nan_to_num(numbers.astype(np.float32), posinf=0, neginf=0)
            samples = finite.astype(float)
            if self._is_complex:
                samples = samples[: samples.size // 2 * 2].view(complex)
            spectrum = np.fft.fft(samples - samples.mean(), samples.size + _LONGEST_LAG)
            total += np.fft.ifft(np.abs(spectrum) ** 2)[: total.size]
            count += samples.size
        correlation = np.abs(total)  # a frequency offset only turns it
        if count < _FEWEST_SAMPLES or correlation[1] <= _PLAIN_CORRELATION * correlation[0]:
            return 1
        if correlation[2 * _MOST_SAMPLES :].max() > 0.5 * correlation[1]:  # a tone comes back
            return 1
        # It falls to nothing at one symbol. Runs of equal bits make it fall to a plateau instead.
        lags = np.arange(1, _MOST_SAMPLES)
        is_low = correlation[lags] < 0.3 * correlation[1]
        is_level = correlation[lags] - correlation[lags + 1] < 0.1 * correlation[1] / lags
        return int(min(lags[is_low & is_level], default=1))
