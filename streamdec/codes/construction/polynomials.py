"""Quasi-cyclic codes as polynomial matrices, and Tanner's unwrapping (section II-C)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamdec.codes.block import (
    BlockCode,
    Indices,
    as_block_code,
    check_size,
    indices,
    whole_numbers,
)
from streamdec.codes.construction.covers import lift
from streamdec.codes.construction.unwrapping import delay_edges
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, MAX_EDGES, Code
from streamdec.errors import InputError, whole_number

# Rows of entries. An entry is an exponent, a list of exponents to add, or for zero −1, None or [].
Exponents = Iterable[Iterable[Any]]


@dataclass(frozen=True)
class _Polynomials:
    proto: BlockCode
    exponents: Indices  # one for each edge of the proto-matrix


def quasi_cyclic(
    exponents: Exponents, size: int, *, punctured: ArrayLike = (), order: str = "gcc1"
) -> BlockCode:
    """The block code of H(X) modulo X^size − 1. X^s has its ones at ((k + s) mod size, k).

    `punctured` lists columns of H(X).

    >>> codes.quasi_cyclic([[0, 1]], size=3).parity_check_matrix().toarray()
    array([[1, 0, 0, 0, 0, 1],
           [0, 1, 0, 1, 0, 0],
           [0, 0, 1, 0, 1, 0]])
    """
    whole_number("the circulant size", size, 1, MAX_CONSTRAINT_LENGTH)
    matrix = _polynomials(exponents, punctured, modulus=size)
    rows, columns = matrix.proto.shape
    check_size(rows * size, columns * size, matrix.exponents.size * size)
    return lift(matrix.proto, (matrix.exponents[:, None] + np.arange(size)) % size, order)


def tanner_unwrapping(exponents: Exponents, *, punctured: ArrayLike = ()) -> Code:
    """Read H(X) as H(D): without the modulo, the exponents become delays.

    >>> codes.tanner_unwrapping([[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]]).memory
    28
    """
    matrix = _polynomials(exponents, punctured, modulus=MAX_CONSTRAINT_LENGTH)
    return delay_edges(matrix.proto, matrix.exponents)


def exponents_of(matrix: Any, size: int) -> list[list[list[int]]]:
    """H(X) of a quasi-cyclic matrix in GCC1 order, with a list of exponents for each entry.

    >>> codes.exponents_of(codes.quasi_cyclic([[0, [1, 2], -1]], 5), 5)
    [[[0], [1, 2], []]]
    """
    block = as_block_code(matrix)
    whole_number("the circulant size", size, 1, MAX_CONSTRAINT_LENGTH)
    refusal = InputError(f"the matrix does not consist of circulants of size {size}")
    if any(length % size for length in block.shape):
        raise refusal
    height, width = (length // size for length in block.shape)
    whole_number("the number of circulants", height * width, 1, MAX_EDGES)
    exponents: list[list[list[int]]] = [[[] for _ in range(width)] for _ in range(height)]
    first = block.columns % size == 0
    for row, column in zip(block.rows[first].tolist(), block.columns[first].tolist(), strict=True):
        exponents[row // size][column // size].append(row % size)
    if not first.any() or quasi_cyclic(exponents, size) != replace(
        block, punctured=block.punctured[:0]
    ):
        raise refusal
    return exponents


def _polynomials(table: Exponents, punctured: ArrayLike, modulus: int) -> _Polynomials:
    try:
        entries = [list(row) for row in table]
    except TypeError:
        raise InputError("exponents must be given as rows of entries") from None
    if len(widths := {len(row) for row in entries}) != 1:
        raise InputError(f"the rows of exponents must have one length, not {sorted(widths)}")
    terms = [
        (row, column, exponent)
        for row, polynomials in enumerate(entries)
        for column, polynomial in enumerate(polynomials)
        if polynomial is not None
        for exponent in _terms(polynomial, modulus)
    ]
    if not terms:
        raise InputError("the matrix has no ones")
    rows, columns, exponents = np.array(terms).T
    return _Polynomials(BlockCode((len(entries), min(widths)), rows, columns, punctured), exponents)


def _terms(polynomial: Any, modulus: int) -> list[int]:
    """The exponents that remain over GF(2), where equal terms cancel."""
    given = whole_numbers("exponents", polynomial).ravel()
    if given.tolist() == [-1]:
        return []
    reduced = indices("an exponent", given, MAX_CONSTRAINT_LENGTH) % modulus
    exponents, counts = np.unique(reduced, return_counts=True)
    return list(exponents[counts % 2 == 1])
