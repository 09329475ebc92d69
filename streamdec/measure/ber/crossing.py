"""Where a curve reaches a target BER, from the few error events that can be had there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from streamdec.measure.ber.tally import CONFIDENCE, ENOUGH_EVENTS, Tally

_CANDIDATES = 1501
_STEEPEST_FALL = 100  # in ln BER, across the fitted points


class Estimate(NamedTuple):
    """In dB, with a 95% interval."""

    value: float
    low: float
    high: float


def fitted_crossing(points: Mapping[float, Tally], ber: float) -> Estimate | None:
    """Fit a straight line in log BER to the last points, by maximum likelihood.

    The fit reaches back until it holds two points with enough events. Between two such points it
    is plain interpolation, but a point with few errors or none also tells what it can. The
    interval is that of the profile likelihood. On a flat curve it takes more points to close it,
    and if none do, there is no estimate.
    """
    rising = sorted(points)
    solid = [at for at in rising if points[at].events >= ENOUGH_EVENTS]
    for first in solid[-2::-1] or rising[:1]:
        if estimate := _fit({at: points[at] for at in rising if at >= first}, ber):
            return estimate
    return None


def _fit(used: Mapping[float, Tally], ber: float) -> Estimate | None:
    if sum(tally.errors > 0 for tally in used.values()) < 2:
        return None
    at, sizes = np.array(list(used)), _event_sizes(list(used.values()))
    seen = np.array([float(tally.errors) for tally in used.values()]) / sizes
    expected_at_target = np.array([ber * tally.bits for tally in used.values()]) / sizes

    width = at[-1] - at[0]
    crossings = np.linspace(at[0] - width, at[-1] + width, _CANDIDATES)
    distance = (crossings[:, None] - at) / width
    # For each candidate the Poisson likelihood is concave in the line's fall: bisect to its top.
    fall, step = np.zeros((_CANDIDATES, 1)), float(_STEEPEST_FALL)
    for _ in range(24):
        step /= 2
        expected = expected_at_target * np.exp((fall + step) * distance)
        fall += step * ((distance * (seen - expected)).sum(axis=1, keepdims=True) > 0)
    expected = expected_at_target * np.exp(fall * distance)
    likelihood = (seen * fall * distance - expected).sum(axis=1)

    plausible = 2 * (likelihood.max() - likelihood) <= chdtri(1, 1 - CONFIDENCE)
    if plausible[0] or plausible[-1]:
        return None
    low, high = crossings[plausible][[0, -1]].tolist()
    return Estimate(float(crossings[likelihood.argmax()]), low, high)


def _event_sizes(tallies: list[Tally]) -> list[float]:
    """Errors ÷ this size has a Poisson count's ratio of variance to mean.

    A few events say little about their size, so such a point pools them with those before it.
    """
    sizes, pooled = [], Tally()
    for tally in tallies:
        pooled = tally if tally.events >= ENOUGH_EVENTS else pooled + tally
        sizes.append(pooled.squares / pooled.errors if pooled.errors else 1.0)
    return sizes
