"""Pseudo-codewords: the fundamental cone, wrapping and pseudo-weights (section VI-B).

A word of a convolutional code starts at code bit 0 and is zero after its last entry.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.block import BlockCode, as_block_code
from streamdec.codes.construction.covers import check_order
from streamdec.codes.construction.unwrapping import padding, periods_of_block, terminate
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, Code
from streamdec.errors import InputError, whole_number

Word = NDArray[np.float64]

_ROUNDING = 1e-9


@dataclass(frozen=True)
class PseudoWeights:
    """For a codeword, each of them is its Hamming weight.

    >>> codes.pseudo_weights([1, 0, 1, 1])
    PseudoWeights(awgnc=3.0, bsc=3.0, bec=3)
    """

    awgnc: float
    bsc: float
    bec: int


def in_fundamental_cone(code: Code | BlockCode, word: ArrayLike) -> bool:
    """Whether no entry is negative, and none exceeds the sum of the others in any of its checks.

    >>> check = [[1, 1, 1]]
    >>> codes.in_fundamental_cone(check, [2, 1, 1]), codes.in_fundamental_cone(check, [3, 1, 1])
    (True, False)
    """
    values = _reals(word)
    if isinstance(code, Code):
        periods = max(1, -(-values.size // code.period_bits))
        block, values = terminate(code, periods), _folded(code, values, periods)
    else:
        block = as_block_code(code)
        if values.size != block.shape[1]:
            raise InputError(f"the word has {values.size} entries, not {block.shape[1]}")
    on_edges = values[block.columns]
    totals = np.bincount(block.rows, on_edges)[block.rows]
    return bool((values >= 0).all() and (2 * on_edges <= totals * (1 + _ROUNDING)).all())


def wrap_pseudo_codeword(code: Code, word: ArrayLike, periods: int | None = None) -> Word:
    """Add up the entries that fall together in `wrap(code, periods)`, whose cone holds the sum.

    >>> code = codes.tanner_unwrapping([[0, 1]])
    >>> codes.wrap_pseudo_codeword(code, [0, 2, 2, 1, 1], periods=1).tolist()
    [3.0, 3.0]
    """
    return _folded(code, _reals(word), periods_of_block(code, periods))


def project_pseudo_codeword(word: ArrayLike, size: int, order: str = "gcc1") -> Word:
    """From a finite cover down to its base: the mean over each bit's copies (the paper's lemma).

    >>> codes.project_pseudo_codeword([1, 1, 1, 0, 0, 1], size=2).tolist()
    [1.0, 0.5, 0.5]
    """
    check_order(order)
    values = _reals(word)
    if values.size % whole_number("the size of the cover", size, 1, MAX_CONSTRAINT_LENGTH):
        raise InputError(f"a word of {values.size} entries belongs to no cover of size {size}")
    copies = values.reshape(-1, size).T if order == "gcc1" else values.reshape(size, -1)
    mean: Word = copies.mean(axis=0)
    return mean


def pseudo_weights(word: ArrayLike) -> PseudoWeights:
    """AWGNC: (Σω)² / Σω². BEC: the entries that are not zero.

    BSC: twice the number of largest entries that make up half of Σω, the last counted in part.

    >>> codes.pseudo_weights([2, 1, 1, 1, 1])
    PseudoWeights(awgnc=4.5, bsc=4.0, bec=5)
    """
    values = _reals(word)
    if (values < 0).any():
        raise InputError("a pseudo-codeword has no negative entries")
    if not values.any():
        return PseudoWeights(0.0, 0.0, 0)
    falling = np.sort(values[values > 0])[::-1] / values.max()
    running = np.concatenate([[0], np.cumsum(falling)])
    half = np.interp(running[-1] / 2, running, np.arange(running.size))
    return PseudoWeights(
        float(running[-1] ** 2 / (falling @ falling)), 2 * float(half), falling.size
    )


def _folded(code: Code, values: Word, periods: int) -> Word:
    length = periods * code.period_bits
    folded = np.bincount(np.arange(values.size) % length, values, length).astype(np.float64)
    by_period = folded.reshape(periods, -1)
    if by_period[:, padding(code)].any():
        raise InputError("the word is not zero at a padding bit")
    return np.delete(by_period, padding(code), axis=1).ravel()


def _reals(word: ArrayLike) -> Word:
    try:
        values = np.asarray(word)
    except ValueError:
        raise InputError("a word must be a 1-D array, not nested lists") from None
    if values.ndim != 1 or values.dtype.kind not in "buif" or not np.isfinite(values).all():
        raise InputError("a word must be a 1-D array of finite real numbers")
    return values.astype(np.float64)
