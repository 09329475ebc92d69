"""Making samples safe for sums, which one NaN or infinity would spoil."""

from typing import Any

import numpy as np

from streamdec.jit.compiled import compiled

_FAINTEST, _LOUDEST = 1e-30, 1e30


@compiled
def copy_usable(values: Any, scale: float, out: Any) -> None:
    """Write values × scale to the start of `out`, with erasures for what is out of range."""
    factor, faintest, loudest = np.float32(scale), np.float32(_FAINTEST), np.float32(_LOUDEST)
    for k in range(values.size):
        value = values[k] * factor
        out[k] = value if (abs(value) > faintest) & (abs(value) < loudest) else np.float32(0)
