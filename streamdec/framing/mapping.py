"""Between symbols and the points of a constellation, in both directions."""

import math
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.bits import Bits
from streamdec.framing.modulation import Modulation, Orientation
from streamdec.jit.compiled import compiled

_QUADRATURE_NODES = 10


def modulated(modulation: Modulation, symbols: Bits) -> NDArray[np.float32]:
    """The numbers that a receiver would take from clean samples. `symbols` fill whole samples."""
    if not modulation.points:
        return 1 - 2 * symbols.astype(np.float32)
    labels = _labels(modulation, symbols)
    return np.array(modulation.points, np.complex64).take(labels).view(np.float32)


def true_llrs(modulation: Modulation, samples: NDArray[Any], esn0_db: float) -> NDArray[np.float32]:
    """Of each symbol, for samples at the constellation's own scale in Gaussian noise."""
    llrs = np.empty((samples.size, modulation.sample_symbols), np.float32)
    points, samples = np.array(modulation.points), np.array(samples, np.complex64).ravel()
    _demap(points, samples, 10 ** (esn0_db / 10), llrs)
    return llrs.ravel()


def symmetries(modulation: Modulation) -> list[Orientation]:
    """The orientations that leave the set of points as it is, which a radio cannot tell apart."""
    points = np.array(modulation.points)
    distances = np.abs(points[:, None] - points) + np.diag(np.full(points.size, np.inf))
    tolerance, outermost = distances.min() / 4, points[np.abs(points).argmax()]
    found = []
    for mirrored, target in product((False, True), points):
        if abs(abs(target) - abs(outermost)) < tolerance:
            image = points.conj() if mirrored else points
            angle = np.angle(target / (outermost.conjugate() if mirrored else outermost))
            misses = np.abs(image[:, None] * np.exp(1j * angle) - points).min(axis=1)
            if misses.max() < tolerance:
                found.append(Orientation(round(float(np.degrees(angle)), 2) % 360, mirrored))
    if not any(orientation.mirrored for orientation in found):  # a radio may mirror it all the same
        found += [orientation._replace(mirrored=True) for orientation in found]
    return sorted(found, key=lambda orientation: (orientation.mirrored, orientation.degrees))


def capacity(modulation: Modulation, esn0_db: float) -> float:
    """The bits that each symbol of a point can carry for a binary code."""
    nodes, weights = np.polynomial.hermite.hermgauss(_QUADRATURE_NODES)
    noise, weights = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    points, width = np.array(modulation.points), modulation.sample_symbols
    signs = 1 - 2 * (np.arange(points.size)[:, None] >> np.arange(width)[::-1] & 1)
    samples = points + noise[:, None] * 10 ** (-esn0_db / 20)
    llrs = true_llrs(modulation, samples, esn0_db).reshape(noise.size, *signs.shape)
    losses = np.logaddexp(0, -llrs * signs).mean(axis=(1, 2)) / math.log(2)
    return float(1 - np.average(losses, weights=weights))


@lru_cache(maxsize=16)
def capacity_limit(modulation: Modulation, rate: float, within_db: float = 0.05) -> float:
    """The Es/N0 in dB below which no binary code of this rate works on this constellation."""
    low, high = -20.0, 44.0
    while high - low > within_db:
        middle = (low + high) / 2
        low, high = (low, middle) if capacity(modulation, middle) > rate else (middle, high)
    return high


def _labels(modulation: Modulation, symbols: Bits) -> NDArray[np.uint8]:
    labels = np.zeros(symbols.size // modulation.sample_symbols, np.uint8)
    for column in symbols.reshape(labels.size, modulation.sample_symbols).T:
        labels += labels + column
    return labels


@compiled(fastmath=True)
def _demap(points: Any, samples: Any, esn0: float, llrs: Any) -> None:
    width, likelihoods = llrs.shape[1], np.empty(points.size)
    for k in range(samples.size):
        for label in range(points.size):
            error = samples[k] - points[label]
            likelihoods[label] = esn0 * (error.real**2 + error.imag**2)
        nearest = likelihoods.min()
        for label in range(points.size):
            likelihoods[label] = math.exp(max(nearest - likelihoods[label], -200.0))
        for place in range(width):
            zeros = ones = 0.0
            for label in range(points.size):
                is_one = label >> (width - 1 - place) & 1
                ones += likelihoods[label] if is_one else 0.0
                zeros += 0.0 if is_one else likelihoods[label]
            llrs[k, place] = math.log(zeros / ones)
