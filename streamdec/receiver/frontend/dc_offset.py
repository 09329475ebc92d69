"""Removing a DC offset from samples that have two levels.

Their mean will not do, as it follows the data. The offset is the midpoint of the two levels, and
the third and fourth cumulants give that whatever the noise and the share of ones. Where they show
no two levels, as in noise or a long run of equal bits, the last offset stands.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import LEAN, compiled, frozen_floats

_BLOCK = 512  # numbers
_MEMORY = 16  # blocks. Once it is full, only one block in `_DUTY` is measured.
_DUTY = 16
_SIGNIFICANT = 4.5  # standard errors
_JUMP = 6.0  # a power that changes by this factor is measured afresh
_IMPULSIVE = 6.0  # a kurtosis, where noise has 3

_RAIL = np.dtype(
    [
        ("offset", np.float64),
        ("blocks", np.int64),  # measured, since the last jump
        ("moments", np.float64, 5),  # the means of x·(the x before), x, x², x³ and x⁴
    ],
    align=True,
)
# The present block has one rail's numbers after the other's.
_PROGRESS = np.dtype([("position", np.int64), ("block", np.float64, _BLOCK)], align=True)


class OffsetRemover:
    """The numbers belong to `rails` in turn, such as I and Q, and each rail has its own offset."""

    def __init__(self, rails: int) -> None:
        self.state = np.zeros(1, _PROGRESS), np.zeros(rails, _RAIL)

    def reset(self, first: int) -> None:
        """The next number is the stream's `first`."""
        progress, rails = self.state
        progress[:], rails[:] = 0, 0
        progress["position"] = first % rails.size

    def remove(self, values: NDArray[Any], scale: float) -> NDArray[np.float32]:
        """From values × scale. Returns new values for that scale."""
        centre(centred := values.astype(np.float32), scale, *self.state)
        return frozen_floats(centred)


@compiled(**LEAN)
def centre(values: Any, scale: float, progress: Any, rails: Any) -> None:
    """In place. Zero is an erasure, and stays one."""
    now, done, last = progress[0], 0, rails.size - 1
    block, length = now.block, _BLOCK >> last
    while done < values.size:
        number, filled = divmod(now.position, _BLOCK)
        part = values[done : done + _BLOCK - filled]
        is_measured = number % _DUTY == 0 or (
            number < _MEMORY * _DUTY and rails[0].blocks < _MEMORY
        )
        if is_measured and last:
            for k in range(part.size):
                block[(filled + k) % 2 * length + (filled + k) // 2] = part[k] * scale
        elif is_measured:
            noted = block[filled:]
            for k in range(part.size):
                noted[k] = part[k] * scale
        if rails[0].offset or rails[last].offset:
            even = np.float32(rails[filled & last].offset / scale)
            odd = np.float32(rails[~filled & last].offset / scale)
            for k in range(part.size):
                part[k] = part[k] - (odd if k & 1 else even) if part[k] else np.float32(0)
        if is_measured and filled + part.size == _BLOCK:
            for rail in range(rails.size):
                _learn(block[rail * length :][:length], rails[rail])
        done, now.position = done + part.size, now.position + part.size


@compiled(fastmath={"reassoc", "contract"}, no_cpython_wrapper=True, **LEAN)
def _learn(samples: Any, rail: Any) -> None:
    neighbours = first = second = third = fourth = count = 0.0
    for k in range(1, samples.size):
        x = samples[k]
        neighbours, first, second = neighbours + x * samples[k - 1], first + x, second + x * x
        third, fourth, count = third + x * x * x, fourth + x * x * x * x, count + (x != 0)
    if not (count > samples.size // 2 and fourth * count < _IMPULSIVE * second * second):
        return
    moments = rail.moments
    if not 1 / _JUMP < second / count / moments[2] < _JUMP:
        rail.offset = rail.blocks = 0
    rail.blocks = min(rail.blocks + 1, _MEMORY)
    for k, total in enumerate((neighbours, first, second, third, fourth)):
        moments[k] += (total / count - moments[k]) / rail.blocks

    mean, seen = moments[1], rail.blocks * count
    variance = moments[2] - mean**2
    skew = (moments[3] - 3 * mean * moments[2] + 2 * mean**3) / variance**1.5
    central = moments[4] - 4 * mean * moments[3] + 6 * mean**2 * moments[2] - 3 * mean**4
    excess = central / variance**2 - 3
    if not excess < -_SIGNIFICANT * math.sqrt(24 / seen):
        return
    # The levels' share v of the variance solves 2v³ + excess·v = skew².
    share = 1.0
    for _ in range(6):
        share -= (2 * share**3 + excess * share - skew**2) / (6 * share**2 + excess)
    if (moments[0] - mean**2) / variance > 0.3 * share:  # a step of the level, and not data
        return
    offset = mean + math.sqrt(variance) * skew / (2 * share)
    rail.offset = offset if abs(offset) > _SIGNIFICANT * math.sqrt(variance / seen) / share else 0
