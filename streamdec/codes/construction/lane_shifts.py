"""Choosing the permutations of a lift by 32, so that short cycles stay open.

A permutation rotates both halves of the lanes by a shift from 0 to 15, and adds 16 if it also swaps
them. Integer costs make the choice the same on every machine.
"""

from typing import Any

import numpy as np

from streamdec.codes.block import Indices
from streamdec.codes.construction.seeded_random import Draws
from streamdec.codes.lanes import HALF, LANES
from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled

_MOST_WALKS = 60_000  # from each edge, which decides how long the cycles are that count
_MOST_CHECKS = 5  # in such a cycle


def permutations(shifts: Indices) -> Indices:
    lanes, shifts = np.arange(LANES), shifts[:, None]
    table: Indices = (lanes + shifts) % HALF | (lanes ^ shifts) & HALF
    return table


def choose_shifts(base: Code, free: Any, swapped: Any, draws: Draws) -> Indices:
    """A shift for each edge. Those that are not `free` get 0, and the `swapped` ones 16 or more.

    Each free edge in turn takes the shift that closes the least weight of cycles. A cycle weighs
    more if it is short, and if its bits have few other edges (a low ACE), as those make the floor.
    """
    check, bit, delay = (np.ascontiguousarray(column) for column in base.edges.T)
    degrees = np.bincount(bit)[bit]
    branching = int((degrees - 1).sum() * (np.bincount(check)[check] - 1).sum()) // bit.size**2
    longest = max(n for n in range(2, _MOST_CHECKS + 1) if n == 2 or branching**n <= _MOST_WALKS)
    graph = check, bit, delay, degrees, _edges_at(check), _edges_at(bit)
    shifts = np.where(free, -1, 0)
    order = np.flatnonzero(free)[np.argsort(degrees[free], kind="stable")].tolist()
    for edge in order + order:  # the second round chooses with all other edges in place
        shifts[edge] = -1
        first = HALF * int(swapped[edge])
        weights = _cycle_weights(edge, longest, shifts, *graph)[first:][:HALF]
        best = np.flatnonzero(weights == weights.min())
        shifts[edge] = first + best[draws.below(best.size)]
    return shifts


def _edges_at(nodes: Indices) -> Indices:
    """A row of edges for each node, filled up with −1."""
    order = np.argsort(nodes, kind="stable")
    places = np.arange(nodes.size) - np.searchsorted(nodes[order], nodes[order])
    table = np.full((nodes.max() + 1, places.max() + 1), -1)
    table[nodes[order], places] = order
    return table


@compiled
def _weight(checks: int, ace: int) -> int:
    """Of a cycle through so many checks. One through two must be avoided at any price."""
    return 1 << 50 if checks <= 2 else max(1, 1 << 52 >> min(60, 7 * checks // 2 + ace))


@compiled
def _cycle_weights(
    new: int,
    longest: int,
    shifts: Any,
    check: Any,
    bit: Any,
    delay: Any,
    degrees: Any,
    at_check: Any,
    at_bit: Any,
) -> Any:
    """By the shift that would close them: the walks from the new edge's check to its bit."""
    weights = np.zeros(LANES, np.int64)
    # The edge that led to a check, that check's period, the shift so far, checks, and the ACE.
    walks = [(new, 0, 0, 1, 0)]
    while walks:
        arrival, period, shift, length, ace = walks.pop()
        for down in at_check[check[arrival]]:
            if down < 0 or down == arrival or shifts[down] < 0:
                continue
            at, sum_ace = period - delay[down], ace + max(0, degrees[down] - 2)
            turned = (shift + shifts[down]) % HALF | (shift ^ shifts[down]) & HALF
            if bit[down] == bit[new] and at == -delay[new]:
                weights[turned] += _weight(length, sum_ace)
                for half_way in HALF // 2, HALF, HALF + HALF // 2:  # these close after two laps
                    weights[turned ^ half_way] += _weight(2 * length, 2 * sum_ace)
            elif length < longest:
                for up in at_bit[bit[down]]:
                    if up >= 0 and up != down and shifts[up] >= 0:
                        back = (turned - shifts[up]) % HALF | (turned ^ shifts[up]) & HALF
                        walks.append((up, at + delay[up], back, length + 1, sum_ace))
    return weights
