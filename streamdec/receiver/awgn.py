"""BPSK in white Gaussian noise: the few facts that a link needs. Es/N0 is in dB."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

HIGHEST_DB = 30.0  # that is reported
# LLRs assume an Es/N0 in this range above Shannon's limit. Below it nothing decodes anyway. Above
# it, larger LLRs would gain nothing, and would be far too sure if the signal suddenly fell.
ASSUMED_MARGINS_DB = 0.75, 5.0

_NORMAL = NormalDist()


def noise_deviation(esn0_db: float) -> float:
    """σ, for symbols ±1."""
    return math.sqrt(0.5 * 10 ** (-esn0_db / 10))


def signal_share(esn0_db: float) -> float:
    """Of the power of complex samples."""
    return 1 / (1 + 10 ** (-esn0_db / 10))


def error_rate(esn0_db: float) -> float:
    """Of hard decisions."""
    return 0.5 * math.erfc(10 ** (esn0_db / 20))


def esn0_for_error_rate(rate: float) -> float:
    """The inverse of `error_rate`, for a rate strictly between 0 and 1/2."""
    return 10 * math.log10(_NORMAL.inv_cdf(rate) ** 2 / 2)


def capacity(esn0_db: float) -> float:
    """The bits that a symbol can carry."""
    mean_llr, noise = 4 * 10 ** (esn0_db / 10), np.linspace(-8, 8, 321)
    loss = np.logaddexp(0, -(mean_llr + math.sqrt(2 * mean_llr) * noise)) / math.log(2)
    return float(1 - np.average(loss, weights=np.exp(-(noise**2) / 2)))


@cache
def shannon_limit(rate: float) -> float:
    """The Es/N0 below which no code of this rate works."""
    esn0_db = np.linspace(-20, 8, 113)
    return float(np.interp(rate, [capacity(db) for db in esn0_db], esn0_db))
