"""The Es/N0 that a link needs to be quasi error free, from which its margin is counted."""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.catalog import qef_ebn0_db
from streamdec.codes.model import Code
from streamdec.framing.mapping import capacity, capacity_limit
from streamdec.framing.modulation import Modulation
from streamdec.receiver import awgn

_STEPS_DB = np.arange(-20, 41, 2.0)  # around the QEF figure
_MOST_SAMPLES = 512


@lru_cache(maxsize=64)
def qef_esn0_db(code: Code, modulation: Modulation) -> float:
    """NaN for a code that has no figure.

    The figure is measured with BPSK. A constellation does as well where its symbols carry as much
    information as BPSK's do there.
    """
    if (ebn0_db := qef_ebn0_db(code)) is None:
        return math.nan
    esn0_db = ebn0_db + 10 * math.log10(code.rate)
    if not modulation.points:
        return esn0_db
    return capacity_limit(modulation, awgn.capacity(esn0_db), within_db=0.005)


def margin_in_fades(code: Code, modulation: Modulation, esn0s: NDArray[np.float32]) -> float:
    """By how many dB these samples' Es/N0 may all fall until, on average, they carry only as much
    as a steady channel at the QEF figure."""
    qef_db = qef_esn0_db(code, modulation)
    if math.isnan(qef_db) or not esn0s.size:
        return math.nan
    curve, spread = _capacities(modulation, qef_db), esn0s[:: esn0s.size // _MOST_SAMPLES | 1]
    above = 10 * np.log10(spread.clip(1e-9)) - qef_db
    carried = np.interp(above - _STEPS_DB[:, None], _STEPS_DB, curve).mean(axis=1)
    return float(np.interp(-np.interp(0, _STEPS_DB, curve), -carried, _STEPS_DB))


@lru_cache(maxsize=16)
def _capacities(modulation: Modulation, qef_db: float) -> NDArray[np.float64]:
    at = partial(capacity, modulation) if modulation.points else awgn.capacity
    return np.array([at(qef_db + step) for step in _STEPS_DB])
