"""Testing the decisions of a code that is lifted by 32, a group of checks at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.lanes import LANES, Wiring, lift_of, rewired
from streamdec.codes.model import Code
from streamdec.jit.compiled import LEAN, compiled
from streamdec.jit.simd import Memory, Value, Variable, count_negative, counted, operation


class LaneChecks(NamedTuple):
    """The checks of some periods. All three are empty if the code is no such lift."""

    terms: NDArray[np.uint32]  # per edge: its place, from a constraint length before; its shuffle
    degrees: NDArray[np.uint32]
    orders: NDArray[np.int8]


def lane_checks(code: Code, periods: int) -> LaneChecks:
    if (lift := lift_of(code)) is None:
        return LaneChecks(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0, np.int8))
    check, bit, delay = lift.edges.T
    places = (np.arange(periods)[:, None] - delay) * code.period_bits + bit * LANES
    terms = np.stack([code.constraint_length + places.ravel(), np.tile(lift.shuffles, periods)], 1)
    degrees = np.tile(np.bincount(check), periods)
    return LaneChecks(terms.ravel().astype(np.uint32), degrees.astype(np.uint32), lift.orders)


@operation
def _broken_lanes(_: str, posteriors: Memory, checks: list[Memory], groups: Value) -> Value:
    terms, degrees, orders = checks
    done, broken = Variable(groups.like(0)), Variable(posteriors.constant([0] * LANES))
    for group in counted(groups):
        parities = Variable(posteriors.constant([0] * LANES))
        for _edge in counted((degrees + group).load().as_index()):
            place, shuffle = ((terms + done + k).load().as_index() for k in (0, 1))
            bits = (posteriors + place).load(LANES)
            parities.set(parities ^ rewired(bits, Wiring.ANY, orders + shuffle))
            done.set(done + 2)
        broken.set(broken | parities)
    return count_negative(broken)


@compiled(no_cpython_wrapper=True, **LEAN)
def all_hold(posteriors: Any, terms: Any, degrees: Any, orders: Any) -> bool:
    return not _broken_lanes("", (posteriors, (terms, degrees, orders), degrees.size))
