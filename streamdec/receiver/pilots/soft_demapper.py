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

AT_ONCE = 256  # points, so that the sums stay in the nearest cache
# A float's bits are nearly its logarithm. Using them so errs by under 0.06 in an LLR.
_BITS_PER_NAT, _BITS_OF_ONE, _LEAST_NATS = 2**23 / math.log(2), 127 << 23, -80.0


def demapper_table(modulation: Modulation) -> NDArray[np.float32]:
    """A row for each point: the factors of its log-likelihood. It is empty where I and Q carry
    symbols of their own, as there are shorter ways then."""
    has_rails = modulation.name in ("bpsk", "qpsk", "16qam")
    points = np.array([] if has_rails else modulation.points, complex)
    return np.stack([2 * points.real, 2 * points.imag, -(np.abs(points) ** 2)], axis=1, dtype="f4")


@compiled(fastmath=True, error_model="numpy")
def demap(matched: Any, count: int, table: Any, width: int, scratch: Any, llrs: Any) -> None:
    """The rows of `matched` are the two parts of y·conj(g)/N, and |g|²/N. Whole runs of `AT_ONCE`
    are read. `scratch` has that many columns, and three rows more than the table."""
    if table.size:
        for at in range(0, count, AT_ONCE):
            _odds(matched, at, table, scratch)
            _sum_by_symbol(scratch, width, min(AT_ONCE, count - at), llrs[at * width :])
    elif width == 1:
        for k in range(count):
            llrs[k] = np.float32(4) * matched[0, k]
    elif width == 2:
        for k in range(count):
            llrs[2 * k] = np.float32(8**0.5) * matched[0, k]
            llrs[2 * k + 1] = np.float32(8**0.5) * matched[1, k]
    else:
        x, y, snr = matched[0], matched[1], matched[2]
        for k in range(count):
            sign_of_i, size_of_i = _four_levels(x[k], snr[k])
            sign_of_q, size_of_q = _four_levels(y[k], snr[k])
            llrs[4 * k], llrs[4 * k + 1] = sign_of_i, sign_of_q
            llrs[4 * k + 2], llrs[4 * k + 3] = size_of_i, size_of_q


@compiled(fastmath=True, inline="always")
def _four_levels(matched: Any, snr: Any) -> tuple[Any, Any]:
    """The LLRs of the sign and the size on a rail of 16QAM, whose levels are ±1 and ±3 over √10."""
    inner, dearer = np.float32(0.4**0.5) * matched, np.float32(0.8) * snr
    outer = np.float32(3) * inner
    sign = _log_sum(inner, outer - dearer) - _log_sum(-inner, -outer - dearer)
    return sign, _log_sum(inner, -inner) - _log_sum(outer, -outer) + dearer


@compiled(fastmath=True, inline="always")
def _log_sum(a: Any, b: Any) -> Any:
    """log(e^a + e^b), within 0.03."""
    near = np.float32(1) - np.float32(0.18) * abs(a - b)
    near = near if near > np.float32(0) else np.float32(0)
    return (a if a > b else b) + np.float32(0.693) * (near * near) * (near * near)


@compiled(fastmath=True, no_cpython_wrapper=True)
def _odds(matched: Any, at: int, table: Any, odds: Any) -> None:
    """A row for each label: its likelihood over that of the likeliest."""
    x, y, snr, best = matched[0, at:], matched[1, at:], matched[2, at:], odds[len(table)]
    for k in range(AT_ONCE):
        best[k] = -3e38
    for label in range(len(table)):
        a, b, c, row = table[label, 0], table[label, 1], table[label, 2], odds[label]
        for k in range(AT_ONCE):
            row[k] = nats = a * x[k] + b * y[k] + c * snr[k]
            best[k] = nats if nats > best[k] else best[k]
    for label in range(len(table)):
        row = odds[label]
        for k in range(AT_ONCE):
            nats = row[k] - best[k]
            nats = nats if nats > np.float32(_LEAST_NATS) else np.float32(_LEAST_NATS)
            bits = np.int32(np.int32(nats * np.float32(_BITS_PER_NAT)) + np.int32(_BITS_OF_ONE))
            row[k] = np.int32(bits).view(np.float32)


@compiled(fastmath=True, no_cpython_wrapper=True)
def _sum_by_symbol(odds: Any, width: int, count: int, out: Any) -> None:
    """From the first symbol on. Adding the labels with a 1 to those with a 0 then halves them."""
    zeros, ones = odds[-2], odds[-1]
    for place in range(width):
        half = 1 << width - 1 - place
        for k in range(AT_ONCE):
            zeros[k] = ones[k] = 0
        for label in range(half):
            low, high = odds[label], odds[label + half]
            for k in range(AT_ONCE):
                zero, one = low[k], high[k]
                zeros[k], ones[k], low[k] = zeros[k] + zero, ones[k] + one, zero + one
        for k in range(AT_ONCE):
            bits = np.float32(zeros[k]).view(np.int32) - np.float32(ones[k]).view(np.int32)
            zeros[k] = np.float32(np.int32(bits)) * np.float32(1 / _BITS_PER_NAT)
        for k in range(count):
            out[np.uint64(k * width + place)] = zeros[k]
