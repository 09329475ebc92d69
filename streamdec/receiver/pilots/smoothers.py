"""The filters that turn noisy pilots into the channel's gain.

Each has the response 1 / (1 + (f/cutoff)^2n). That is the Wiener filter for a gain whose spectrum
falls as f^−2n: n = 1 for phase noise, 2 for a wandering frequency, and 5 for a Doppler band's edge.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled
from streamdec.jit.simd import Memory, Value, Variable, counted, multiply_add, operation

REACH = 2048  # points, on each side
AT_ONCE = 16  # pilots
_WIDE = str(AT_ONCE)

# For each n: the lowest and highest cutoff, in cycles a pilot, and how many lie between them.
_LADDERS = {1: (0.001, 0.13, 15), 2: (0.006, 0.2, 11), 5: (0.016, 0.25, 15)}
_LEAST_WEIGHT = 0.4  # below this, too few of a filter's pilots arrived to make up for the rest


class Smoothers(NamedTuple):
    taps: NDArray[np.float32]  # [filter, pilots from the middle]
    lengths: NDArray[np.int64]  # of each row, without its negligible end
    excess: NDArray[np.float64]  # the error in predicting a pilot from the others, over the noise


@cache
def smoothers_for(spacing: int) -> Smoothers:
    frequencies = np.fft.rfftfreq(1 << 14)
    taps = np.array(
        [
            np.fft.irfft(1 / (1 + (frequencies / cutoff) ** (2 * order)))[: REACH // spacing + 1]
            for order, ladder in _LADDERS.items()
            for cutoff in np.geomspace(*ladder)
        ]
    )
    lengths = np.array([np.flatnonzero(np.abs(row) > 2e-3 * row[0])[-1] + 1 for row in taps])
    taps *= np.arange(taps.shape[1]) < lengths[:, None]
    taps /= 2 * taps.sum(axis=1, keepdims=True) - taps[:, :1]
    others = taps[:, 1:] / (1 - taps[:, :1])
    return Smoothers(taps.astype(np.float32), lengths, 1 + 2 * (others**2).sum(axis=1))


@operation
def _convolve(
    width: str, values: Memory, middle: Value, taps: Memory, length: Value, out: Memory, at: Value
) -> None:
    """For so many complex values, by symmetric taps."""
    lanes = 2 * int(width)
    total = Variable((values + middle).load(lanes) * taps.load())
    for count in counted(length - 1):
        lag = count + 1
        before, after = ((values + (middle + lag * step)).load(lanes) for step in (-2, 2))
        total.set(multiply_add(before + after, (taps + lag).load(), total))
    (out + at).store(total)


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def smooth(seen: Any, arrived: Any, first: int, count: int, taps: Any, out: Any) -> float:
    """Write the gain at `count` pilots to out[0], from number `first` of `seen` on.

    Returns the mean square error with which those are predicted from the others, or 0 if too few
    arrived. Arrays hold I and Q in turn. `arrived` is 1 or 0, or is empty if all did.
    """
    gains, weights, own = out[0], out[1], seen[2 * first :]
    for at in range(0, 2 * count, 2 * AT_ONCE):
        _convolve(_WIDE, (seen, 2 * first + at, taps, taps.size, gains, at))
        if arrived.size:
            _convolve(_WIDE, (arrived, 2 * first + at, taps, taps.size, weights, at))
    squares, judged, least = np.float32(0), np.float32(0), np.float32(_LEAST_WEIGHT)
    if not arrived.size:
        for k in range(2 * count):
            squares += (own[k] - gains[k]) ** 2
        return float(squares / count / (1 - taps[0]) ** 2)
    for k in range(2 * count):
        others = weights[k] - taps[0]
        if arrived[2 * first + k] and others > least / 2:
            squares += (own[k] - (gains[k] - taps[0] * own[k]) / others) ** 2
            judged += np.float32(0.5)
        gains[k] /= max(weights[k], least)
    return float(squares / judged) if 4 * judged >= count else 0.0


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def smooth_one_more(seen: Any, arrived: Any, first: int, count: int, taps: Any, out: Any) -> None:
    """After `smooth`: the points behind the last pilot need the gain at the next one."""
    at, middle = 2 * count, 2 * (first + count)
    _convolve("1", (seen, middle, taps, taps.size, out[0], at))
    if arrived.size:
        _convolve("1", (arrived, middle, taps, taps.size, out[1], at))
        for k in at, at + 1:
            out[0, k] /= max(out[1, k], np.float32(_LEAST_WEIGHT))
