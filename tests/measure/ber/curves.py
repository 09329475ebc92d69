"""Curves with a known formula, for tests that need no decoder."""

import numpy as np

from streamdec.measure.ber.curve import Curve, Setup
from streamdec.measure.ber.tally import Tally


def curve_of(points=()):
    return Curve("test", 0.5, Setup("0", None, "info", 0), points=dict(points))


def drawn(ber, bits, burst, random):
    """One batch in which bursts of a random size give that BER on average."""
    return Tally.of_batch(bits, random.geometric(1 / burst, random.poisson(ber * bits / burst)))


def exact(errors, bits):
    return Tally.of_batch(bits, np.ones(errors, int))
