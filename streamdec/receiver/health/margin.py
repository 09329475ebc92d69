"""The Es/N0 that a link needs to be quasi error free, from which its margin is counted."""

import math
from functools import lru_cache

from streamdec.codes.catalog import qef_ebn0_db
from streamdec.codes.model import Code
from streamdec.framing.mapping import capacity_limit
from streamdec.framing.modulation import Modulation
from streamdec.receiver import awgn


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
