"""True LLRs for points that each have their own gain and noise, in any constellation.

For a sample y with gain g in noise of power N, all that matters is y·conj(g)/N and |g|²/N. A point
p then has the log-likelihood 2·Re(y·conj(g)/N·conj(p)) − |g|²/N·|p|².
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Modulation
from streamdec.jit.compiled import compiled

_AT_ONCE = 256  # points, so that the sums stay in the nearest cache
# A float's bits are nearly its logarithm. Using them so errs by under 0.06 in an LLR.
_BITS_PER_NAT, _BITS_OF_ONE, _LEAST_NATS = 2**23 / math.log(2), 127 << 23, -80.0


def demapper_table(modulation: Modulation) -> NDArray[np.float32]:
    """A row for each point: the factors of its log-likelihood. BPSK and QPSK need none."""
    points = np.array([] if modulation.name in ("bpsk", "qpsk") else modulation.points, complex)
    return np.stack([2 * points.real, 2 * points.imag, -(np.abs(points) ** 2)], axis=1, dtype="f4")


@compiled(fastmath=True, error_model="numpy")
def demap(matched: Any, count: int, table: Any, width: int, llrs: Any) -> None:
    """The rows of `matched` are the two parts of y·conj(g)/N, and |g|²/N."""
    x, y, snr = matched[0], matched[1], matched[2]
    if table.size:
        sums = np.empty((2 + 2 * width, _AT_ONCE), np.float32)
        for at in range(0, count, _AT_ONCE):
            part = x[at : min(count, at + _AT_ONCE)]
            _sum_over_labels(part, y[at:], snr[at:], table, width, sums, llrs[at * width :])
    elif width == 1:
        for k in range(count):
            llrs[k] = np.float32(4) * x[k]
    else:
        for k in range(count):
            llrs[2 * k], llrs[2 * k + 1] = np.float32(8**0.5) * x[k], np.float32(8**0.5) * y[k]


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _sum_over_labels(x: Any, y: Any, snr: Any, table: Any, width: int, sums: Any, out: Any) -> None:
    best, odds = sums[2 * width], sums[2 * width + 1]
    sums[: 2 * width] = 0
    best[:] = -3e38
    for label in range(len(table)):
        a, b, c = table[label, 0], table[label, 1], table[label, 2]
        for k in range(x.size):
            nats = a * x[k] + b * y[k] + c * snr[k]
            best[k] = nats if nats > best[k] else best[k]
    for label in range(len(table)):
        a, b, c = table[label, 0], table[label, 1], table[label, 2]
        for k in range(x.size):
            nats = a * x[k] + b * y[k] + c * snr[k] - best[k]
            nats = nats if nats > np.float32(_LEAST_NATS) else np.float32(_LEAST_NATS)
            bits = np.int32(np.int32(nats * np.float32(_BITS_PER_NAT)) + np.int32(_BITS_OF_ONE))
            odds[k] = np.int32(bits).view(np.float32)
        for place in range(width):
            total = sums[2 * place + (label >> (width - 1 - place) & 1)]
            for k in range(x.size):
                total[k] += odds[k]
    for place in range(width):
        zeros, ones = sums[2 * place].view(np.int32), sums[2 * place + 1].view(np.int32)
        for k in range(x.size):
            odds[k] = np.float32(np.int32(zeros[k] - ones[k])) * np.float32(1 / _BITS_PER_NAT)
        for k in range(x.size):
            out[np.uint64(k * width + place)] = odds[k]
