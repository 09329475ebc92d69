"""Counting the errors that a receiver would make without the code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled

_AT_ONCE = 512  # samples, which stay in the cache while each point is tried


@compiled
def wrong_signs(llrs: NDArray[np.float32], symbols: NDArray[np.uint8]) -> int:
    count = np.int32(0)
    for k in range(llrs.size):
        count = np.int32(count + np.int32((-llrs[k] if symbols[k] else llrs[k]) < 0))
    return int(count)


@compiled
def wrong_labels(constellation: Any, sent: Any, samples: Any) -> tuple[int, int]:
    """The wrong symbols in the labels nearest to `samples`, and the number of samples compared.

    Erased samples are left out, and so are pilots that are no point of the constellation.
    """
    errors = compared = 0
    for start in range(0, sent.size, _AT_ONCE):
        part = samples[start : start + _AT_ONCE]
        meant, misses = _nearest(constellation, sent[start : start + _AT_ONCE])
        heard, _ = _nearest(constellation, part)
        pairs = part.view(np.float32)
        for k in range(part.size):
            counts = (misses[k] < 1e-8) & ((pairs[2 * k] != 0) | (pairs[2 * k + 1] != 0))
            compared += counts
            for place in range(8):
                errors += (meant[k] ^ heard[k]) >> place & counts
    return errors, compared


@compiled
def _nearest(constellation: Any, samples: Any) -> tuple[Any, Any]:
    """Each sample's label, and its squared distance from that point."""
    xs, ys = samples.real.copy(), samples.imag.copy()
    labels, least = np.zeros(xs.size, np.int32), np.full(xs.size, np.inf, np.float32)
    for label in range(constellation.size):
        x, y = constellation[label].real, constellation[label].imag
        for k in range(xs.size):
            distance = (xs[k] - x) ** 2 + (ys[k] - y) ** 2
            labels[k] = np.int32(label) if distance < least[k] else labels[k]
            least[k] = min(distance, least[k])
    return labels, least
