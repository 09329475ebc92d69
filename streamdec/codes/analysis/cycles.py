"""Counting the short cycles of a Tanner graph (section VI-A of the paper).

Below twice the girth, every closed walk that never turns back is a cycle. With A_ℓ the matrix
that counts such walks between nodes, and D the degrees, Stark and Terras give 2ℓ·N_ℓ as the trace
of A_ℓ − (D − 2)(A_{ℓ−2} + A_{ℓ−4} + …), where the sum takes out walks with a tail. For a
convolutional code the trace runs over one period.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode, Indices, as_block_code
from streamdec.codes.construction.unwrapping import one_period, padding
from streamdec.codes.model import Code
from streamdec.errors import InputError, whole_number

LONGEST_CYCLE = 64
_QUICK_WORK = 50_000_000  # walk counts: a few seconds
_BATCH_WORK = 2_000_000
_MAX_UNROLLED_EDGES = 1 << 25


@dataclass(frozen=True)
class Cycles:
    """What `count_cycles` finds.

    >>> codes.count_cycles([[1, 1], [1, 1]], longest=4)
    Cycles(girth=4, per_bit={4: 0.5})
    """

    girth: int | None  # None: there is no cycle of the lengths searched
    per_bit: dict[int, float]  # the average number of cycles per bit node, by length


def count_cycles(code: Code | BlockCode, longest: int | None = None) -> Cycles:
    """The cycles from the girth up to the length `longest`, which must be below twice the girth.

    By default there are three lengths, or fewer if the next would take more than seconds.

    >>> tanner = codes.underlying_block_code("tanner-tv-155")
    >>> codes.count_cycles(tanner).per_bit
    {8: 3.0, 10: 24.0, 12: 146.0}
    """
    if isinstance(code, Code):
        proto, delays, unused = one_period(code), code.edges[:, 2], padding(code).size
    else:
        proto = as_block_code(code)
        delays, unused = np.zeros_like(proto.rows), 0
    limit = LONGEST_CYCLE if longest is None else whole_number("longest", longest, 2, LONGEST_CYCLE)
    degrees = np.concatenate(
        [
            np.bincount(proto.rows, minlength=proto.shape[0]),
            np.bincount(proto.columns, minlength=proto.shape[1]),
        ]
    )
    girth, per_bit, tails, work = None, {}, 0, 0
    for length in range(2, limit + 1, 2):
        earlier = work
        closed, work = _closed_walks(proto, delays, length // 2)
        if count := (int(closed.sum()) - tails) // (2 * length):
            girth = girth or length
        tails += int((degrees - 2) @ closed)
        if girth is None:
            continue
        per_bit[length] = count / (proto.shape[1] - unused)
        if longest is None:
            slow = work * work > _QUICK_WORK * max(earlier, 1)
            if slow or length >= min(girth + 4, 2 * girth - 2):
                break
        elif longest >= 2 * girth:
            raise InputError(f"the girth is {girth}: only cycles below {2 * girth} can be counted")
    return Cycles(girth, per_bit)


def _closed_walks(proto: BlockCode, delays: Indices, half: int) -> tuple[Indices, int]:
    """Per check, then per bit, the diagonal of A_{2·half}; and the work that it took.

    A closed walk is a pair of half walks that meet in a node, but come on different edges.
    """
    periods = half * int(delays.max(initial=0)) + 1  # no closed walk gets round so long a ring
    if periods * delays.size > _MAX_UNROLLED_EDGES:
        raise InputError(f"the code is too large to search for cycles of length {2 * half}")
    time = np.arange(periods)[:, None]
    checks, bits = proto.shape
    ends = (
        _incidence((time + delays) % periods * checks + proto.rows, periods * checks),
        _incidence(time * bits + proto.columns, periods * bits),
    )
    edges_at = [end.T.tocsr() for end in ends]
    closed, work = [], 0
    for side, nodes in enumerate(proto.shape):
        start, batch = 0, 16
        while start < nodes:
            walks = edges_at[side][start : (start := min(start + batch, nodes))]  # by last edge
            for step in range(1, half):
                end_side = (side + step) % 2
                walks = walks @ ends[end_side] @ edges_at[end_side] - walks
            meeting = walks @ ends[(side + half) % 2]
            closed.append(_squares(meeting) - _squares(walks))
            work += walks.nnz
            batch = max(1, min(4 * batch, batch * _BATCH_WORK // (walks.nnz + 1)))
    return np.concatenate(closed), work


def _incidence(node_of_edge: Indices, nodes: int) -> Any:
    from scipy.sparse import csr_array

    edges = node_of_edge.size
    entries = np.ones(edges, np.int64), node_of_edge.ravel(), np.arange(edges + 1)
    return csr_array(entries, shape=(edges, nodes))


def _squares(matrix: Any) -> Indices:
    """Each row's sum of squares, without the sorting that SciPy's power would do."""
    running = np.concatenate([[0], np.cumsum(matrix.data**2)])
    sums: Indices = np.diff(running[matrix.indptr])
    return sums
