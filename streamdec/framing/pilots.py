"""Pilots, format 1: one point in every `spacing` is a known QPSK point, the first one included."""

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex64]

# Each digit is a quarter turn from the point at 45°. They were chosen so that their steps from
# pilot to pilot resemble neither their own shifts nor their mirror image.
_QUARTER_TURNS = "0110312233030230203213310120200032222330332121213103010013011130"
PILOTS: Points = np.array(
    [(1 + 1j) / 2**0.5 * (1, 1j, -1, -1j)[int(digit)] for digit in _QUARTER_TURNS], np.complex64
)


def data_points_before(point: int, spacing: int) -> int:
    return point + -point // spacing


def with_pilots(data: Points, sent: int, spacing: int) -> Points:
    """The points that follow `sent` earlier data points. A pilot waits for the point after it."""
    group = spacing - 1
    number, filled = divmod(sent, group)
    rows = -(-(filled + data.size) // group)
    padded = np.zeros(rows * group, np.complex64)
    padded[filled : filled + data.size] = data
    points = np.empty((rows, spacing), np.complex64)
    points[:, 0] = PILOTS.take(number % PILOTS.size + np.arange(rows), mode="wrap")
    points[:, 1:] = padded.reshape(rows, group)
    return points.ravel()[filled + bool(filled) : filled + data.size + rows]
