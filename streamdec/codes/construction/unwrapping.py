"""From block codes to convolutional codes and back (sections II-C and IV of the paper)."""

import math
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode, Indices, as_block_code, check_size
from streamdec.codes.construction.rate_matching import shorten
from streamdec.codes.construction.seeded_random import Draws
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, Code
from streamdec.errors import InputError, whole_number

# A cut in η steps delays (1 − 1/η)/2 of the edges, and the gain grows with that share.
_FEWEST_STEPS = 4
_ENOUGH_STEPS = 8


def delay_edges(block: BlockCode, delays: Indices) -> Code:
    """The time-invariant code in which each edge of the block reaches back by its delay."""
    edges = np.stack([block.rows, block.columns, delays], axis=1)
    return Code(block.shape[1], block.shape[0], 1, edges, punctured=block.punctured)


def uncut(matrix: Any) -> Code:
    """The block code itself as a stream: one codeword after another, with ms = 0.

    >>> codes.uncut([[1, 1, 0], [0, 1, 1]]).memory
    0
    """
    block = _binary(matrix)
    return delay_edges(block, np.zeros_like(block.rows))


def random_cut(matrix: Any, seed: int = 1) -> Code:
    """Delay each edge by a block or not, by the toss of a coin. Then νs = 2n.

    >>> codes.random_cut(codes.random_regular(200, 3, 6)).constraint_length
    400
    """
    block = _binary(matrix)
    return delay_edges(block, np.array(Draws(seed).tosses(block.rows.size)))


def diagonal_cut(matrix: Any, step: int = 1, *, pad: bool = True) -> Code:
    """Cut along the diagonal, and delay the upper part by a period. Then νs = n.

    With η = gcd(m, n) and ℓ = `step`, the cut moves ℓ·n/η right and ℓ·m/η down. If η is too small
    for a useful cut, `pad` adds all-zero columns, which are not transmitted.

    >>> code = codes.diagonal_cut(codes.random_regular(200, 3, 6))
    >>> code.bits_per_step, code.period, code.constraint_length
    (2, 100, 200)
    """
    block = _padded(_binary(matrix)) if pad else _binary(matrix)
    steps = math.gcd(*block.shape)
    if steps % whole_number("the step", step, 1, MAX_CONSTRAINT_LENGTH):
        raise InputError(f"the step must divide gcd{block.shape} = {steps}, and {step} does not")
    period = steps // step
    checks, bits = block.shape[0] // period, block.shape[1] // period
    above = block.columns // bits > block.rows // checks
    edges = np.stack([block.rows, block.columns, above], axis=1)
    return Code(bits, checks, period, edges, period - 1, block.punctured)


def reduce_memory(code: Code) -> Code:
    """Divide each row of H(D) by its lowest power of D. The codewords stay (section IV-A).

    >>> code = codes.tanner_unwrapping([[5, 7]])
    >>> code.memory, codes.reduce_memory(code).memory
    (7, 2)
    """
    check, bit, delay = code.edges.T
    lags = check // code.checks_per_step + delay * code.period - bit // code.bits_per_step
    lowest = np.full(code.period_checks, lags.max())
    np.minimum.at(lowest, check, lags // code.period)  # whole periods keep a check in its place
    edges = np.stack([check, bit, delay - lowest[check]], axis=1)
    return replace(code, edges=edges, memory=None, name="custom")  # type: ignore[arg-type]


def wrap(code: Code, periods: int | None = None) -> BlockCode:
    """The tail-biting block code of so many periods: by default, of one constraint length.

    This undoes a diagonal cut, a random cut (with 1 period) and Tanner's unwrapping (with r
    periods, in GCC2 order). Edges that fall together stay as parallel edges. Padding is dropped.

    >>> block = codes.random_regular(200, 3, 6)
    >>> codes.wrap(codes.diagonal_cut(block)) == block
    True
    """
    return _unrolled(code, periods_of_block(code, periods), tail_biting=True)


def periods_of_block(code: Code, periods: int | None) -> int:
    if periods is None:
        return code.constraint_length // code.period_bits
    whole_number("the number of periods", periods, 1, MAX_CONSTRAINT_LENGTH)
    check_size(1, periods * code.period_bits, periods * len(code.edges))
    return periods


def terminate(code: Code, periods: int) -> BlockCode:
    """The block code that is left when all bits outside so many periods are shortened.

    >>> codes.terminate(codes.tanner_unwrapping([[0, 1]]), 2).parity_check_matrix().toarray()
    array([[1, 0, 0, 0],
           [0, 1, 1, 0],
           [0, 0, 0, 1]])
    """
    return _unrolled(code, periods_of_block(code, periods), tail_biting=False)


def one_period(code: Code) -> BlockCode:
    """The proto-matrix that the code covers, with its edges in the order of the code's."""
    check, bit, _ = code.edges.T
    return BlockCode((code.period_checks, code.period_bits), check, bit, code.punctured)


def padding(code: Code) -> Indices:
    """The bits of a period that are in no check and are not transmitted."""
    return np.setdiff1d(code.punctured, code.edges[:, 1])


def _unrolled(code: Code, periods: int, tail_biting: bool) -> BlockCode:
    check, bit, delay = code.edges.T
    time = np.arange(periods)[:, None]
    check_time = (time + delay) % periods if tail_biting else time + delay
    used, rows = np.unique(check_time * code.period_checks + check, return_inverse=True)
    start = time * code.period_bits
    shape = used.size, periods * code.period_bits
    block = BlockCode(shape, rows, start + bit, start + code.punctured)
    return shorten(block, start + padding(code))


def _padded(block: BlockCode) -> BlockCode:
    """Spread the fewest zero columns over the matrix that give the cut enough steps."""
    rows, columns = block.shape
    if rows == 1:
        raise InputError("a matrix of one row has no diagonal to cut; lift it first")
    if math.gcd(rows, columns) >= min(rows, _FEWEST_STEPS):
        return block

    def width(height: int) -> int:
        return next(n for n in count(columns) if math.gcd(height, n) >= min(height, _ENOUGH_STEPS))

    height = rows
    if rows > _ENOUGH_STEPS**2 and width(rows) > columns * 1.125:
        height += -rows % _ENOUGH_STEPS  # m has no small factor; a few empty rows save much delay
    place = np.arange(columns) * width(height) // columns
    empty = np.setdiff1d(np.arange(width(height)), place)
    punctured = np.append(place[block.punctured], empty)
    return BlockCode((height, width(height)), block.rows, place[block.columns], punctured)


def _binary(matrix: Any) -> BlockCode:
    block = as_block_code(matrix)
    if not block.rows.size:
        raise InputError("the matrix has no ones")
    if block.has_parallel_edges:
        raise InputError("the matrix has parallel edges (entries above 1); lift it first")
    return block
