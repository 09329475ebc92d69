"""The named families of section V of the paper: AR4JA and spatially coupled codes."""

from fractions import Fraction

import numpy as np

from streamdec.codes.block import BlockCode, check_size
from streamdec.codes.construction.covers import interleave
from streamdec.codes.construction.ensembles import MAX_DEGREE
from streamdec.codes.construction.liftings import cyclic_lifting, random_lifting
from streamdec.codes.construction.polynomials import quasi_cyclic
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, Code
from streamdec.errors import InputError, whole_number

AR4JA_RATES = ("1/2", "2/3", "3/4", "4/5")
_AR4JA_CORE = ((0, 0, 1, 0, 2), (1, 1, 0, 1, 3), (1, 2, 0, 2, 1))
_AR4JA_EXTENSION = ((0, 0), (3, 1), (1, 3))  # each copy raises the rate by one place
# Each of these checks, with a new bit of degree 1, lowers the rate by one place. They are within
# 0.05 dB of the best that EXIT analysis finds, and differ from those in two ways. Every other one
# holds a single punctured bit, which gives a receiver checks that it can test on a weak signal. And
# none holds the core's bit of degree 1: two such bits together can outvote their only real check.
_LOW_RATE_CHECKS = ((0, 0, 0, 1, 1), (0, 0, 0, 1, 3), (0, 1, 0, 0, 1), (0, 1, 0, 0, 3))
_LOW_RATES = tuple(Fraction(2, symbols) for symbols in range(5, 9))
_QUARTERS = 4

# CCSDS 131.0-B, k = 1024, rate 1/2. A block is a sum of the permutations Π_k, with Π_0 = I.
_CCSDS_BLOCKS = (
    ((), (), (0,), (), (0, 1)),
    ((0,), (0,), (), (0,), (2, 3, 4)),
    ((0,), (5, 6), (), (7, 8), (0,)),
)
_CCSDS_THETA = (0, 3, 0, 1, 2, 2, 3, 0, 1)
_CCSDS_PHI = (
    (0, 16, 103, 105, 0, 50, 29, 115, 30),
    (0, 0, 53, 74, 45, 47, 0, 59, 102),
    (0, 0, 8, 119, 89, 31, 122, 1, 69),
    (0, 0, 35, 97, 112, 64, 93, 99, 94),
)
_CCSDS_CIRCULANT = 128


def ar4ja_protograph(rate: str) -> BlockCode:
    """The proto-matrix of Divsalar et al. Its last column is punctured.

    >>> codes.ar4ja_protograph("1/2").parity_check_matrix().toarray()
    array([[0, 0, 1, 0, 2],
           [1, 1, 0, 1, 3],
           [1, 2, 0, 2, 1]])
    """
    if rate not in AR4JA_RATES:
        raise InputError(f"the AR4JA rates are {', '.join(AR4JA_RATES)}, not {rate!r}")
    return extended_ar4ja(Fraction(rate))


def extended_ar4ja(rate: Fraction) -> BlockCode:
    """The same family, for any rate n/(n + 1) up to 9/10, and 2/n down to 1/4."""
    if rate.denominator == rate.numerator + 1 and 1 <= rate.numerator <= 9:
        matrix = np.hstack([_AR4JA_EXTENSION] * (rate.numerator - 1) + [_AR4JA_CORE])
        return BlockCode.from_matrix(matrix, punctured=[matrix.shape[1] - 1])
    if rate not in _LOW_RATES:
        raise InputError(
            f"AR4JA has the rates {', '.join(map(str, _LOW_RATES[::-1]))}, 1/2, 2/3, 3/4 and so on "
            f"to 9/10, not {rate}: give --protograph"
        )
    added = _LOW_RATES.index(rate) + 1
    own_bits = np.eye(len(_AR4JA_CORE) + added, added, -len(_AR4JA_CORE), dtype=int)
    matrix = np.hstack([_AR4JA_CORE + _LOW_RATE_CHECKS[:added], own_bits])
    return BlockCode.from_matrix(matrix, punctured=[len(_AR4JA_CORE[0]) - 1])


def ar4ja(rate: str, size: int, seed: int = 1) -> BlockCode:
    """Two cyclic liftings (section V-B): by 4, which parts the parallel edges, then by `size`.

    The protograph's columns take turns in the result, which suits a diagonal cut.

    >>> codes.ar4ja("1/2", size=8).shape
    (96, 160)
    """
    first = cyclic_lifting(ar4ja_protograph(rate), _QUARTERS, seed)
    return interleave(cyclic_lifting(first, size, seed), _QUARTERS * size)


def ccsds_1024() -> BlockCode:
    """The rate-1/2 AR4JA matrix of CCSDS 131.0-B for 1024 information bits.

    >>> block = codes.ccsds_1024()
    >>> block.shape, block.punctured.size
    ((1536, 2560), 512)
    """
    exponents: list[list[list[int]]] = [[[] for _ in range(20)] for _ in range(12)]
    for row, column, quarter in np.ndindex(3, 5, _QUARTERS):
        for k in _CCSDS_BLOCKS[row][column]:
            target = column * _QUARTERS + (_CCSDS_THETA[k] + quarter) % _QUARTERS
            # The standard shifts to the right, and I_s to the left.
            shift = -_CCSDS_PHI[quarter][k] % _CCSDS_CIRCULANT
            exponents[row * _QUARTERS + quarter][target].append(shift)
    return quasi_cyclic(exponents, _CCSDS_CIRCULANT, punctured=range(16, 20))


def coupled(
    size: int, column_degree: int = 3, row_degree: int = 6, *, period: int = 3, seed: int = 1
) -> Code:
    """The code of Lentmaier and Kudekar et al. (section V-C), continuous; see also `terminate`.

    The edges of the proto-matrix [3 3] are spread over T_0, T_1 and T_2. Then comes a random cover
    of degree M = `size`, whose permutations repeat after `period` positions.

    >>> codes.coupled(64).constraint_length
    384
    """
    whole_number("the column degree", column_degree, 2, MAX_DEGREE)
    whole_number("the row degree", row_degree, 2 * column_degree, MAX_DEGREE)
    if row_degree % column_degree:
        raise InputError(f"the row degree must be a multiple of {column_degree}, not {row_degree}")
    bits = row_degree // column_degree
    whole_number("the period", period, 1, MAX_CONSTRAINT_LENGTH)
    check_size(period, period * bits, period * row_degree)
    time, bit, lag = np.indices((period, bits, column_degree)).reshape(3, -1)
    ahead, position = np.divmod(time - lag, period)
    chain = Code(bits, 1, period, np.stack([time, position * bits + bit, -ahead], axis=1))
    return random_lifting(chain, size, seed)
