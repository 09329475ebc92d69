"""The signal's share of the power in each block of samples, for a link that rides out fades.

The kurtosis gives that share (the M2M4 estimator), but far too roughly in one block. So it is
averaged over all blocks of about the same power. That fits a fading signal in steady noise, LLRs
that a radio has weighted already, and a changing gain, with no need to know which of them it is.
Where the nearby blocks disagree with that average, as in noise behind an AGC, they prevail.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled
from streamdec.receiver.awgn import HIGHEST_DB
from streamdec.receiver.recent_snrs import SAMPLES_APART, snr_ring
from streamdec.receiver.samples import copy_usable

_BLOCK, _NEAR = SAMPLES_APART, 8  # samples, and blocks on each side
LOOK_AHEAD = (_NEAR + 1) * _BLOCK  # samples
_BINS_PER_DB, _WIDEST_DB = 2, 620
_MEMORY, _SNR_MEMORY = 256, 256  # blocks
_DISAGREEMENT, _FAINT, _CERTAIN = 2.5, 2.0, 5.0  # standard errors
_HIGHEST_SHARE = 1 - 10 ** (-HIGHEST_DB / 10)
_HARD_SHARE, _HARD_LLR = 0.99, 3.5  # samples of one size may be hard decisions, and some wrong


class Measured(NamedTuple):
    values: NDArray[np.float32]  # a row for each block, which the last of a stream may not fill
    size: int  # of those values
    powers: NDArray[np.float64]  # of each block's samples
    shares: NDArray[np.float64]  # the signal's; NaN until a signal has been seen

    def as_llrs(self, assumed_share: float) -> NDArray[np.float32]:
        """Of real samples, in the same memory."""
        _scale(self.values, self.powers, self.shares, assumed_share)
        return self.values.ravel()[: self.size]


class FadeMeter:
    """For real samples with two levels, or for complex ones with these `points`. The interleaver
    holds `depth` of them."""

    def __init__(self, points: tuple[complex, ...], depth: int) -> None:
        self._snrs = snr_ring(depth)
        self._rails = 2 if points else 1
        of_noise, of_signal = (2, np.mean(np.abs(points) ** 4)) if points else (3, 1)
        spread = max(of_noise - float(of_signal), 0.1)
        error = math.sqrt((4 if points else 24) / _BLOCK) / spread  # of one block's share²
        self._constants = self._rails, float(of_noise), spread, error
        self.reset()

    @property
    def snr(self) -> float:
        """The signal's mean power over the noise's."""
        return float(self._state[0])

    @property
    def recent_snrs(self) -> NDArray[np.float32]:
        return self._snrs[: int(self._state[1])]

    def reset(self) -> None:
        self._held = np.empty(0, np.float32)
        self._blocks = np.zeros((2 * _NEAR + 1, 3))  # the latest: power, share², and table row
        self._table = np.zeros((2 * _WIDEST_DB * _BINS_PER_DB + 5, 2))  # by power: weight, share²
        self._state = np.zeros(3)  # the SNR, the blocks so far, and whether a signal has been seen
        self._taken = 0  # blocks of `_held` that are in the table

    def push(self, values: NDArray[np.float32], scale: float, *, final: bool = False) -> Measured:
        """Measure values × scale, and return the blocks that have their look-ahead."""
        size, count = _BLOCK * self._rails, self._held.size + values.size
        held = np.empty(count + final * (-count % size + _NEAR * size), np.float32)
        held[: self._held.size], held[count:] = self._held, 0
        copy_usable(values, scale, held[self._held.size :])
        rows = held[: held.size - held.size % size].reshape(-1, size)
        ready = max(0, len(rows) - _NEAR)
        found, state = np.empty((2, ready)), (self._blocks, self._table, self._state, self._snrs)
        _measure(rows, self._taken, *self._constants, *state, found)
        self._held, self._taken = held[ready * size : count].copy(), len(rows) - ready
        return Measured(rows[:ready], min(count, ready * size), *found)


@compiled(error_model="numpy")
def _scale(rows: Any, powers: Any, shares: Any, assumed_share: float) -> None:
    for row in range(len(rows)):
        share = assumed_share if math.isnan(shares[row]) else shares[row]
        size = _HARD_LLR if share > _HARD_SHARE else 2 * math.sqrt(share) / (1 - share)
        factor, values = np.float32(size / math.sqrt(powers[row]) if share else 0), rows[row]
        for k in range(values.size):
            values[k] *= factor


@compiled(error_model="numpy")
def _measure(
    rows: Any,
    taken: int,
    rails: int,
    of_noise: float,
    spread: float,
    error: float,
    blocks: Any,
    table: Any,
    state: Any,
    snrs: Any,
    found: Any,
) -> None:
    for number in range(taken, len(rows)):
        for k in range(2 * _NEAR):
            blocks[k, 0], blocks[k, 1] = blocks[k + 1, 0], blocks[k + 1, 1]
            blocks[k, 2] = blocks[k + 1, 2]
        power, kurtosis = _moments(rows[number], rails)
        blocks[-1, 0], blocks[-1, 1] = power, max((of_noise - kurtosis) / spread, -4 * error)
        if power:
            blocks[-1, 2] = row = _bin(power)
            for step in range(-2, 3):
                entry, weight = table[row + step], 1 - abs(step) / 3
                entry[0] = min(entry[0] + weight, _MEMORY)
                entry[1] += (blocks[-1, 1] - entry[1]) * weight / entry[0]
        if number >= _NEAR:
            found[0, number - _NEAR] = blocks[_NEAR, 0]
            found[1, number - _NEAR] = _share(blocks, table, error, state, snrs)


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _moments(values: Any, rails: int) -> tuple[float, float]:
    """The power and the kurtosis, or zeros if most are erasures."""
    count, total, squares = _sums(values, rails)
    if count < _BLOCK // 4:
        return 0.0, 0.0
    return total / count, squares * (count - 1) / (total * total - squares + 1e-300)


@compiled(fastmath=True, no_cpython_wrapper=True)
def _sums(values: Any, rails: int) -> tuple[float, float, float]:
    count = total = squares = 0.0
    if rails == 1:
        for k in range(_BLOCK):
            power = np.float64(values[k]) ** 2
            count, total, squares = count + (power > 0), total + power, squares + power * power
    else:
        for k in range(_BLOCK):
            power = np.float64(values[2 * k]) ** 2 + np.float64(values[2 * k + 1]) ** 2
            count, total, squares = count + (power > 0), total + power, squares + power * power
    return count, total, squares


@compiled(no_cpython_wrapper=True)
def _bin(power: float) -> int:
    decibels = max(-_WIDEST_DB, min(_WIDEST_DB, 10 * math.log10(power)))
    return int((decibels + _WIDEST_DB) * _BINS_PER_DB) + 2


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _share(blocks: Any, table: Any, error: float, state: Any, snrs: Any) -> float:
    """Of the middle block."""
    if not blocks[_NEAR, 0]:
        return 0.0
    count, miss, nearby = _misses(blocks, table, 0, 2 * _NEAR)
    before, after = _misses(blocks, table, 0, _NEAR), _misses(blocks, table, _NEAR, 2 * _NEAR)
    early, late = before[1] / before[0], after[1] / after[0]
    if abs(early - late) > _DISAGREEMENT * error * math.sqrt(1 / before[0] + 1 / after[0]):
        own = _misses(blocks, table, _NEAR - 1, _NEAR + 1)  # an edge is near: on which side?
        is_early = abs(own[1] / own[0] - early) < abs(own[1] / own[0] - late)
        count, miss, nearby = before if is_early else after
    weight, square = table[int(blocks[_NEAR, 2]), 0], table[int(blocks[_NEAR, 2]), 1]
    if abs(miss) > _DISAGREEMENT * error * math.sqrt(count):
        weight, square = count, square + miss / count
    share = math.sqrt(square) if square > _FAINT * error / math.sqrt(weight) else 0.0
    share = min(share, _HIGHEST_SHARE)
    snrs[int(state[1]) % snrs.size] = snr = share / (1 - share)
    state[1] += 1
    state[0] += (snr - state[0]) / min(state[1], _SNR_MEMORY)
    state[2] = max(state[2], nearby > _CERTAIN * error * math.sqrt(count))
    return share if state[2] else math.nan


@compiled(no_cpython_wrapper=True)
def _misses(blocks: Any, table: Any, first: int, last: int) -> tuple[float, float, float]:
    """Of the blocks that are not erased: their number, and the sums of their share² less the
    table's, and of their share²."""
    count = miss = total = 0.0
    for k in range(first, last + 1):
        if blocks[k, 0]:
            count, total = count + 1, total + blocks[k, 1]
            miss += blocks[k, 1] - table[int(blocks[k, 2]), 1]
    return count, miss, total
