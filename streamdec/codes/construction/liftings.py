"""Finite covers whose permutations are chosen to avoid short cycles."""

from typing import Any

import numpy as np

from streamdec.codes.block import AnyCode, BlockCode, Indices, as_block_code, check_size
from streamdec.codes.construction.covers import lift
from streamdec.codes.construction.ensembles import trade_out_4_cycles
from streamdec.codes.construction.seeded_random import Draws
from streamdec.codes.construction.unwrapping import one_period
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, Code
from streamdec.errors import InputError, whole_number

_LONGEST_CYCLE = 10
_MAX_SEARCH = 1 << 29  # edges² × size: about a minute


def random_lifting(base: AnyCode, size: int, seed: int = 1, order: str = "gcc1") -> AnyCode:
    """A cover by random permutations, without 4-cycles.

    >>> codes.random_lifting([[3, 3]], size=100).shape
    (100, 200)
    """
    proto = one_period(base) if isinstance(base, Code) else as_block_code(base)
    _check_cover(proto, size)
    draws = Draws(seed)
    checks = [row * size + k for row in proto.rows.tolist() for k in draws.permutation(size)]
    bits = [column * size + k for column in proto.columns.tolist() for k in range(size)]
    if not trade_out_4_cycles(checks, bits, size, draws):
        raise InputError(f"a random cover of size {size} is too small to avoid 4-cycles")
    return lift(base, np.reshape(checks, (-1, size)) % size, order)


def cyclic_lifting(matrix: Any, size: int, seed: int = 1, order: str = "gcc1") -> BlockCode:
    """A cover by circulants. Each edge in turn takes the shift that closes the fewest short cycles.

    A cycle counts for more if its bits have low degrees, as those make the error floor.

    >>> codes.count_cycles(codes.cyclic_lifting(np.ones((3, 5)), size=64)).girth
    8
    """
    proto = as_block_code(matrix)
    _check_cover(proto, size)
    if proto.rows.size**2 * size > _MAX_SEARCH:
        raise InputError(
            f"{proto.rows.size} edges are too many to search for shifts; use a random lifting"
        )
    draws = Draws(seed)
    degrees = np.bincount(proto.columns)[proto.columns]
    ranking = np.lexsort((proto.columns, degrees))
    rows, columns = proto.rows[ranking], proto.columns[ranking]
    weights = 1 << np.clip(5 - degrees[ranking], 0, 3)
    shifts = np.zeros(ranking.size, np.int64)
    for edge in range(ranking.size):
        best = np.arange(size)
        for cycles in _closed_cycles(rows, columns, shifts[:edge], weights[:edge], size):
            best = best[cycles[best] == cycles[best].min()]
        shifts[edge] = best[draws.below(best.size)]
    return lift(proto, (shifts[np.argsort(ranking), None] + np.arange(size)) % size, order)


def _closed_cycles(
    rows: Indices, columns: Indices, shifts: Indices, weights: Indices, size: int
) -> list[Indices]:
    """For the lengths 2, 4, …, the weight of the cycles that each shift of the next edge closes.

    These are walks from its bit to its check over the edges placed so far, counted by net shift.
    """
    placed = shifts.size
    check, bit, rows, columns = rows[placed], columns[placed], rows[:placed], columns[:placed]
    edge, net = np.arange(placed)[:, None], np.arange(size)
    forward, backward = (net - shifts[:, None]) % size, (net + shifts[:, None]) % size

    def onward(arriving: Indices, nodes: Indices) -> Indices:
        """Walks leave a node by every edge but the one they came on."""
        totals = np.zeros((nodes.max(initial=0) + 1, size), np.int64)
        np.add.at(totals, nodes, arriving)
        leaving: Indices = totals[nodes] - arriving
        return leaving

    walks = np.zeros((placed, size), np.int64)
    walks[columns == bit, 0] = 1
    closed = []
    for _ in range(_LONGEST_CYCLE // 2):
        walks = walks[edge, forward]
        closed.append(walks[rows == check].sum(axis=0))
        walks = onward(onward(walks, rows)[edge, backward], columns) * weights[:, None]
    return closed


def _check_cover(proto: BlockCode, size: int) -> None:
    whole_number("the size of the cover", size, 1, MAX_CONSTRAINT_LENGTH)
    check_size(proto.shape[0] * size, proto.shape[1] * size, proto.rows.size * size)
    if not proto.rows.size:
        raise InputError("the matrix has no ones")
