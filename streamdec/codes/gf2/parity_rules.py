"""Which bits are parity, and how each follows from earlier bits.

The textbook shift-register encoder needs every H_0(t) of full rank, which unwrapped codes rarely
have. Instead, rows are added over GF(2) until each ends in a column of its own. Those columns are
the parity bits. They depend on the code alone, not on the order of the additions.

Rows are reduced together with all their shifts by whole periods (a weak Popov form), so the
pattern is periodic from the first bit on, with no transient.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

# Parity bit of the period -> its row. Bit k of a row stands for the code bit k places earlier.
ParityRules = dict[int, int]

# Rules with this many times the checks' terms have filled up. The built-in codes stay below 2.
_FULL = 4
_FEW_TERMS = 1 << 12
# In words added, with some for each addition's overhead: about 50 ms
_MOST_WORK = 1 << 22
_WORK_OF_AN_ADDITION = 32


def parity_rules(edges: NDArray[np.int64], period_bits: int) -> ParityRules | None:
    """None if the rows fill up. Then `elimination.py` and the sparse solver take over."""
    check, bit, delay = edges.T
    starts = np.flatnonzero(np.diff(check)) + 1
    rules: ParityRules = {}
    work = 0
    for held in np.split(bit - delay * period_bits, starts):
        columns = held.tolist()
        last = max(columns)
        row = sum(1 << (last - column) for column in columns)
        for words in _add_row(rules, row, last, period_bits):
            if (work := work + words + _WORK_OF_AN_ADDITION) > _MOST_WORK:
                return None
    terms = sum(row.bit_count() for row in rules.values())
    return rules if terms <= _FULL * len(edges) + _FEW_TERMS else None


def _add_row(rules: ParityRules, row: int, last: int, period_bits: int) -> Iterator[int]:
    """Yields the size in words of each addition that this takes."""
    while (owner := rules.get(last := last % period_bits)) is not None:
        if row.bit_length() < owner.bit_length():
            rules[last] = row  # the shorter row stays, so that the loop must end
        yield row.bit_length() >> 6
        row ^= owner
        if not row:
            return  # a redundant check
        cancelled = (row & -row).bit_length() - 1
        row >>= cancelled
        last -= cancelled
    rules[last] = row


def distances(row: int) -> NDArray[np.intp]:
    """How far back each term of a parity bit's sum lies, farthest first."""
    packed = np.frombuffer(row.to_bytes(row.bit_length() // 8 + 1, "little"), np.uint8)
    used = np.flatnonzero(packed != 0)  # a long row is mostly zeros
    ones = np.flatnonzero(np.unpackbits(packed[used], bitorder="little"))
    back: NDArray[np.intp] = 8 * used[ones >> 3] + (ones & 7)
    return back[:0:-1]
