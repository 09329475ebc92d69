"""Puncturing raises a code's rate, and shortening lowers it (section III-C of the paper).

Positions are columns of a block code, or the bits of one period of a convolutional code.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from streamdec.codes.block import AnyCode, BlockCode, as_block_code, indices
from streamdec.codes.model import Code
from streamdec.errors import InputError


def puncture(code: AnyCode, positions: ArrayLike) -> AnyCode:
    """These bits, too, are not transmitted. They enter the decoder as erasures.

    >>> codes.puncture(codes.uncut([[1, 1, 1, 0], [0, 1, 1, 1]]), [3]).rate  # it was 1/2
    0.6666666666666666
    """
    if isinstance(code, Code):
        more = indices("a punctured bit", positions, code.period_bits)
        return replace(code, punctured=np.append(code.punctured, more), name="custom")
    block = as_block_code(code)
    more = indices("a punctured column", positions, block.shape[1])
    return replace(block, punctured=np.append(block.punctured, more))


def shorten(code: AnyCode, positions: ArrayLike) -> AnyCode:
    """These bits are always 0, and are not transmitted.

    A block code loses their columns. In a convolutional code they become padding, so that its
    time steps stay as they are.

    >>> codes.shorten([[1, 1, 0], [0, 1, 1]], [0]).parity_check_matrix().toarray()
    array([[1, 0],
           [1, 1]])
    """
    if isinstance(code, Code):
        gone = indices("a shortened bit", positions, code.period_bits)
        if not (edges := code.edges[~np.isin(code.edges[:, 1], gone)]).size:
            raise InputError("every bit is shortened")
        return puncture(replace(code, edges=edges), gone)
    block = as_block_code(code)
    kept = np.ones(block.shape[1], np.bool_)
    kept[indices("a shortened column", positions, kept.size)] = False
    if not kept.any():
        raise InputError("every column is shortened")
    place, stays = np.cumsum(kept) - 1, kept[block.columns]
    return BlockCode(
        (block.shape[0], int(kept.sum())),
        block.rows[stays],
        place[block.columns[stays]],
        place[block.punctured[kept[block.punctured]]],
    )
