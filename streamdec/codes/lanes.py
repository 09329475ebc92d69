"""Reading a code as a lift by 32, whose copies fill the lanes of a vector.

In such a code the bits and the checks come in groups of 32 neighbours, and wherever two groups
meet, they are joined by a permutation.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import Indices
from streamdec.codes.model import Code
from streamdec.jit.simd import (
    Memory,
    Value,
    permuted_at_once,
    shuffled_halves,
    swapped_halves,
    where,
)

LANES, HALF = 32, 16


class Wiring(IntEnum):
    """What a permutation does with the two halves of a vector, from the cheapest kind up."""

    STRAIGHT = 0  # the identity
    WITHIN_HALVES = 1
    ACROSS_HALVES = 2
    ANY = 3


class Lift(NamedTuple):
    """The base code's edges, check by check, and within a check by their wiring."""

    edges: Indices  # rows of (check group, bit group, delay)
    wirings: Indices
    shuffles: Indices  # per edge, where its rows start in `orders`
    # Four rows of lanes for each permutation: the order that takes bits to checks,
    # the one that takes them back, and for each direction the lanes that then change halves.
    orders: NDArray[np.int8]


@lru_cache(maxsize=16)
def lift_of(code: Code) -> Lift | None:
    """None if the code is no lift by 32."""
    if code.bits_per_step % LANES or code.checks_per_step % LANES or len(code.edges) % LANES:
        return None
    (check, check_lane), (bit, bit_lane) = (np.divmod(code.edges[:, k], LANES) for k in (0, 1))
    order = np.lexsort((check_lane, code.edges[:, 2], bit, check)).reshape(-1, LANES)
    base, sources = np.stack([check, bit, code.edges[:, 2]], axis=1)[order], bit_lane[order]
    lanes = np.arange(LANES)
    if (base != base[:, :1]).any() or (check_lane[order] != lanes).any():
        return None
    if (np.sort(sources) != lanes).any():
        return None

    crossing = ((sources ^ lanes) >= HALF).sum(axis=1)
    wirings = np.select(
        [(sources == lanes).all(axis=1), crossing == 0, crossing == LANES],
        [Wiring.STRAIGHT, Wiring.WITHIN_HALVES, Wiring.ACROSS_HALVES],
        Wiring.ANY,
    )
    distinct, index = np.unique(sources, axis=0, return_inverse=True)
    both_ways = np.stack([distinct, np.argsort(distinct)], axis=1)
    orders = np.concatenate([both_ways, -((both_ways ^ lanes) // HALF)], axis=1)
    ranked = np.lexsort((wirings, base[:, 0, 0]))
    shuffles = index.ravel()[ranked] * orders[0].size
    return Lift(base[ranked, 0], wirings[ranked], shuffles, orders.astype(np.int8).ravel())


def common_wiring(wirings: Indices) -> Wiring:
    """The cheapest kind that serves all of these."""
    highest = Wiring(wirings.max())
    is_mixed = highest == Wiring.ACROSS_HALVES and wirings.min() < highest
    return Wiring.ANY if is_mixed else highest


def rewired(values: Value, wiring: int, orders: Memory, *, back: bool = False) -> Value:
    """A group of bits in the lanes of its checks, or `back` again. `orders` are the edge's."""
    if wiring == Wiring.STRAIGHT:
        return values
    order = (orders + LANES * back).load(LANES)
    if wiring == Wiring.WITHIN_HALVES:
        return shuffled_halves(values, order)
    if anywhere := permuted_at_once(values, order):
        return anywhere
    across = shuffled_halves(swapped_halves(values), order)
    if wiring == Wiring.ACROSS_HALVES:
        return across
    changes_half = (orders + LANES * (2 + back)).load(LANES) < 0
    return where(changes_half, across, shuffled_halves(values, order))
