"""The one pass over decided posteriors: it picks the information bits, and counts the symbols that
the channel had turned."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.bits import Bits
from streamdec.jit.compiled import LEAN, compiled
from streamdec.jit.simd import (
    Memory,
    Value,
    Variable,
    count_negative,
    counted,
    halves_of,
    of_halves,
    operation,
    shuffled_halves,
    times_sign,
    where,
)

_BLOCK, _HALF = 32, 16  # code bits; a shuffle stays within its half
_SHORTEST_TABLE = 2048  # short periods are repeated, so that inner loops run long
# The rows of a block's table, each with a lane for every code bit
_INFORMATION_FIRST = 0  # the order that brings the information bits to the front of their half
_SYMBOL = 1  # which of its half's symbols carries the bit
_SIGN = 2  # 1, or −1 if it is sent inverted, or 0 if it is not sent
_CARRIES = 3  # −1, or 0 for a marker, which is sent in its place
_IS_INFORMATION = 4
_ROWS = 5


class Readout:
    def __init__(self, code: Code) -> None:
        blocks = math.lcm(code.period_bits, _BLOCK)
        self._bits = bits = blocks * -(-_SHORTEST_TABLE // blocks)
        sent, information = np.resize(code.transmitted, bits), np.resize(code.information, bits)
        self._symbols, self._information = int(sent.sum()), int(information.sum())
        rows = np.zeros((_ROWS, bits), np.int8)
        rows[_INFORMATION_FIRST] = (~information).reshape(-1, _HALF).argsort(kind="stable").ravel()
        rows[_SYMBOL] = (sent.reshape(-1, _HALF).cumsum(axis=1) - 1).clip(0).ravel()
        rows[_SIGN, sent] = 1 - 2 * np.resize(code._is_inverted, self._symbols)
        rows[_CARRIES, sent] = np.resize(code._is_marker, self._symbols) - 1
        rows[_IS_INFORMATION] = information
        self._table = np.ascontiguousarray(rows.reshape(_ROWS, -1, _BLOCK).swapaxes(0, 1))
        # The information bits and the symbols before each half
        counts = np.stack([information, sent], axis=1).reshape(-1, _HALF, 2).sum(axis=1)
        self._before = np.vstack([[0, 0], counts.cumsum(axis=0)]).astype(np.uint32)

    def read(
        self, posteriors: NDArray[np.int8], position: int, llrs: NDArray[np.int8], symbol: int
    ) -> tuple[Bits, int]:
        """The information bits of the posteriors from code bit `position` on, and how many of the
        `llrs` from the sender's `symbol` on contradict them. Erasures contradict nothing."""
        tables, phase = divmod(position, self._bits)
        most = min(posteriors.size, (posteriors.size // self._bits + 1) * self._information)
        bits, first = np.empty(most + _BLOCK, np.uint8), symbol - tables * self._symbols
        count, errors = _read(posteriors, phase, llrs, first, self._table, self._before, bits)
        return bits[:count], errors


readout_for = lru_cache(maxsize=16)(Readout)


@operation
def _read_blocks(
    _: str, blocks: Value, posteriors: Memory, tables: list[Memory], ends: list[Any]
) -> Value:
    """`ends` are the bits and the LLRs, each with the index at which the table's first lies."""
    (table, before), (bits, first_bit, llrs, first_symbol) = tables, ends
    errors = Variable(blocks.like(0))
    for block in counted(blocks):
        order, symbol, sign, carries = (
            (table + (block * _ROWS + row) * _BLOCK).load(_BLOCK)
            for row in (_INFORMATION_FIRST, _SYMBOL, _SIGN, _CARRIES)
        )
        counts = [(before + block * 4 + k).load().as_index() for k in range(4)]
        decided = (posteriors + block * _BLOCK).load(_BLOCK)
        picked = halves_of(shuffled_halves(decided, order) >> 7)
        for half, count in zip(picked, counts[::2], strict=True):
            (bits + (first_bit + count)).store(half)
        received = of_halves(*((llrs + (first_symbol + it)).load(_HALF) for it in counts[1::2]))
        received = times_sign(shuffled_halves(received, symbol), sign)
        clashes = where(received.equals(0), received, received ^ (decided & carries))
        errors.set(errors + count_negative(clashes))
    return errors


@compiled(**LEAN)
def _read(
    posteriors: Any, phase: int, llrs: Any, first: int, table: Any, before: Any, bits: Any
) -> tuple[int, int]:
    """posteriors[0] is the table's code bit `phase`, and llrs[0] its symbol `first`."""
    length, half = len(table) * _BLOCK, phase // _HALF
    at, count, errors, symbol = 0, 0, 0, np.int64(before[half, 1]) - first
    for place in range(half * _HALF, phase):
        symbol += table[place // _BLOCK, _SIGN, place % _BLOCK] != 0
    while at < posteriors.size:
        block, lane = divmod(phase, _BLOCK)
        blocks = min(posteriors.size - at, length - phase) // _BLOCK
        counts, room = before[2 * block], llrs.size - _HALF - symbol
        while blocks and np.int64(before[2 * (block + blocks), 1] - counts[1]) > room:
            blocks -= 1  # or a vector would read beyond the LLRs
        if blocks and not lane and symbol >= 0:
            count, symbol = count - counts[0], symbol - counts[1]
            tables, ends = (table[block:], before[2 * block :]), (bits, count, llrs, symbol)
            errors += _read_blocks("", (blocks, posteriors[at:], tables, ends))
            counts, done = before[2 * (block + blocks)], blocks * _BLOCK
            count, symbol = count + counts[0], symbol + counts[1]
        else:
            rows, done = table[block], min(_BLOCK - lane, posteriors.size - at)
            for k in range(lane, lane + done):
                is_one = posteriors[at + k - lane] < 0
                bits[count] = is_one
                if 0 <= symbol < llrs.size:
                    llr = llrs[symbol] * rows[_SIGN, k]
                    errors += llr > 0 if is_one and rows[_CARRIES, k] else llr < 0
                count, symbol = count + rows[_IS_INFORMATION, k], symbol + (rows[_SIGN, k] != 0)
        at, phase = at + done, (phase + done) % length
    return count, errors
