"""The SNR of the samples that a decoder now draws on, from which a fading link's margin comes."""

import numpy as np
from numpy.typing import NDArray

SAMPLES_APART = 128
_SHORTEST_SPAN = 1 << 16  # samples


def snr_ring(samples: int) -> NDArray[np.float32]:
    """For an interleaver that holds so many. A kernel writes it round and round."""
    return np.zeros(max(samples, _SHORTEST_SPAN) // SAMPLES_APART, np.float32)
