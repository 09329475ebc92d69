"""Graph covers (section III of the paper).

A permutation p is an array that stands for the matrix with ones at (p[k], k). The two
constructions give the same graph, with its nodes in different orders: GCC1 keeps the copies of
one node together, and GCC2 the nodes of one copy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from streamdec.codes.block import BlockCode, Indices, as_block_code, check_size, whole_numbers
from streamdec.codes.construction.seeded_random import Draws
from streamdec.codes.construction.unwrapping import delay_edges
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, Code
from streamdec.errors import InputError, whole_number

ORDERS = ("gcc1", "gcc2")


@dataclass(frozen=True)
class Toeplitz:
    """T_s: the bi-infinite permutation that delays by `shift`.

    >>> codes.graph_cover([[[1, 0]], [[0, 1]]], [codes.Toeplitz(0), codes.Toeplitz(3)]).memory
    3
    """

    shift: int


def circulant(shift: int, size: int) -> Indices:
    """I_s: the permutation with ones at ((k + s) mod size, k).

    >>> codes.circulant(1, 4).tolist()
    [1, 2, 3, 0]
    """
    check_size(size, size)
    return (np.arange(size) + whole_numbers("shifts", shift)) % size


@overload
def graph_cover(
    parts: Sequence[Any], permutations: Sequence[Toeplitz], order: str = ...
) -> Code: ...
@overload
def graph_cover(
    parts: Sequence[Any], permutations: Sequence[ArrayLike], order: str = ...
) -> BlockCode: ...
def graph_cover(
    parts: Sequence[Any], permutations: Sequence[Any], order: str = "gcc1"
) -> BlockCode | Code:
    """Σ A_ℓ ⊗ P_ℓ (GCC1) or Σ P_ℓ ⊗ A_ℓ (GCC2), a cover of the proto-matrix Σ A_ℓ.

    Toeplitz permutations give a convolutional code, shortened before time 0. A stream is sent in
    time order, so both constructions then give the same one.

    >>> parts, shifts = [[[1, 0]], [[0, 1]]], [codes.circulant(0, 2), codes.circulant(1, 2)]
    >>> codes.graph_cover(parts, shifts).parity_check_matrix().toarray()
    array([[1, 0, 0, 1],
           [0, 1, 1, 0]])
    """
    check_order(order)
    if len(parts) != len(permutations):
        raise InputError(f"{len(parts)} parts need as many permutations, not {len(permutations)}")
    proto, part_of_edge = _add_parts(parts)
    infinite = [isinstance(permutation, Toeplitz) for permutation in permutations]
    if all(infinite):
        shifts = whole_numbers("shifts", [permutation.shift for permutation in permutations])
        return delay_edges(proto, shifts[part_of_edge])
    if any(infinite):
        raise InputError("the permutations must be all finite or all Toeplitz")
    table = _permutation_table(permutations)
    check_size(*proto.shape, part_of_edge.size * table.shape[1])
    return lift(proto, table[part_of_edge], order)


def jfz_unwrapping(parts: Sequence[Any]) -> Code:
    """The unwrapping of any decomposition H = H_0 + H_1 + …: part ℓ is delayed by ℓ blocks.

    >>> codes.jfz_unwrapping([[[1, 1]], [[1, 0]]]).parity_check_matrix(6).toarray()
    array([[1, 1, 0, 0, 0, 0],
           [1, 0, 1, 1, 0, 0],
           [0, 0, 1, 0, 1, 1]])
    """
    return graph_cover(parts, [Toeplitz(shift) for shift in range(len(parts))], "gcc2")


def _add_parts(parts: Sequence[Any]) -> tuple[BlockCode, Indices]:
    """The sum over the integers, and for each of its edges the part it came from."""
    blocks = [as_block_code(part) for part in parts]
    if len(shapes := {block.shape for block in blocks}) != 1:
        raise InputError(f"the parts must have one shape, not {sorted(shapes)}")
    rows = np.concatenate([block.rows for block in blocks])
    columns = np.concatenate([block.columns for block in blocks])
    punctured = np.concatenate([block.punctured for block in blocks])
    part = np.repeat(np.arange(len(blocks)), [block.rows.size for block in blocks])
    return BlockCode(blocks[0].shape, rows, columns, punctured), part[np.lexsort((columns, rows))]


@overload
def lift(base: Code, permutations: ArrayLike, order: str = ...) -> Code: ...
@overload
def lift(base: BlockCode, permutations: ArrayLike, order: str = ...) -> BlockCode: ...
def lift(base: BlockCode | Code, permutations: ArrayLike, order: str = "gcc1") -> BlockCode | Code:
    """The finite cover with one permutation for each edge of `base`, in the order of its edges.

    A convolutional code is lifted within each time step, and keeps its memory and period.

    >>> codes.lift([[1, 1]], [[0, 1], [1, 0]]).parity_check_matrix().toarray()
    array([[1, 0, 0, 1],
           [0, 1, 1, 0]])
    """
    check_order(order)
    table = _permutation_table(permutations)
    size = table.shape[1]

    def copies(nodes: Indices, per_step: int, copy: Indices) -> Any:
        if order == "gcc1":
            return nodes[:, None] * size + copy
        step, node = np.divmod(nodes[:, None], per_step)
        return (step * size + copy) * per_step + node

    if isinstance(base, Code):
        (rows, columns, delays), step = base.edges.T, (base.checks_per_step, base.bits_per_step)
    else:
        base = as_block_code(base)
        rows, columns, step = base.rows, base.columns, base.shape
    if len(table) != rows.size:
        raise InputError(f"{rows.size} edges need as many permutations, not {len(table)}")
    rows, columns = copies(rows, step[0], table), copies(columns, step[1], np.arange(size))
    punctured = copies(base.punctured, step[1], np.arange(size)).ravel()
    checks, bits = step[0] * size, step[1] * size
    if isinstance(base, BlockCode):
        return BlockCode((checks, bits), rows, columns, punctured)
    edges = np.stack([rows.ravel(), columns.ravel(), np.repeat(delays, size)], axis=1)
    return Code(bits, checks, base.period, edges, base.memory, punctured)


def interleave(matrix: Any, size: int) -> BlockCode:
    """Put a cover of degree `size` from GCC1 into GCC2 order, so that the kinds of bit take turns.

    A diagonal cut of an irregular cover gains more in this order.

    >>> codes.interleave([[1, 0, 1, 0], [0, 1, 0, 1]], 2).parity_check_matrix().toarray()
    array([[1, 1, 0, 0],
           [0, 0, 1, 1]])
    """
    block = as_block_code(matrix)
    whole_number("the size of the cover", size, 1, MAX_CONSTRAINT_LENGTH)
    if any(length % size for length in block.shape):
        raise InputError(f"a matrix of shape {block.shape} is no cover of size {size}")
    row, column = (np.arange(length).reshape(size, -1).T.ravel() for length in block.shape)
    return BlockCode(block.shape, row[block.rows], column[block.columns], column[block.punctured])


def double_cover(matrix: Any, crossed: Any = None, *, seed: int = 1) -> BlockCode:
    """[[H0, H1], [H1, H0]] with H = H0 + H1, after Ivkovic et al. (section V-A).

    `crossed` is H1. Without it, each edge is crossed by the toss of a coin.

    >>> codes.double_cover([[1, 1]], crossed=[[0, 1]]).parity_check_matrix().toarray()
    array([[1, 0, 0, 1],
           [0, 1, 1, 0]])
    """
    block = as_block_code(matrix)
    if crossed is None:
        swapped = np.array(Draws(seed).tosses(block.rows.size), np.int64)
    else:
        swapped = _edges_within(block, as_block_code(crossed))
    return lift(block, np.stack([swapped, 1 - swapped], axis=1), "gcc2")


def _edges_within(block: BlockCode, part: BlockCode) -> Indices:
    """Per edge of `block`, 1 if `part` holds it."""
    if part.shape != block.shape:
        raise InputError(f"the part is {part.shape}, but the matrix is {block.shape}")
    whole, wanted = (b.rows * b.shape[1] + b.columns for b in (block, part))
    repeat = np.arange(wanted.size) - np.searchsorted(wanted, wanted)  # among parallel edges
    places = np.searchsorted(whole, wanted) + repeat
    if (missing := places >= np.searchsorted(whole, wanted, "right")).any():
        row, column = divmod(int(wanted[missing][0]), block.shape[1])
        raise InputError(f"the part has a one at row {row}, column {column} that the matrix lacks")
    return np.bincount(places, minlength=whole.size)


def check_order(order: str) -> None:
    if order not in ORDERS:
        raise InputError(f"the order must be gcc1 or gcc2, not {order!r}")


def _permutation_table(permutations: ArrayLike) -> Indices:
    table = whole_numbers("permutations", permutations)
    if table.ndim != 2 or (np.sort(table) != np.arange(table.shape[1])).any():
        raise InputError("each permutation must hold the numbers from 0 to its size − 1, once each")
    whole_number("the size of a permutation", table.shape[1], 1, MAX_CONSTRAINT_LENGTH)
    return table
