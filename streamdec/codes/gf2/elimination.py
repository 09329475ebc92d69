"""The elimination of `parity_rules.py`, compiled, for long codes whose rows fill up.

It keeps only where each row ends, and how far ahead the checks lie that were added to make it.
Rows are packed into words, and every period begins a new word, so that no addition has to shift.
"""

import numpy as np

from streamdec.codes.gf2.words import ONE, Indices, Words, add_words, highest_bit
from streamdec.jit.compiled import compiled

_ROWS = 64  # reduced together, so that the row that owns a column is fetched once for all
_PATIENT_LAPS = 2  # periods that a row moves back before it may take a longer owner's place


def horizons(edges: Indices, period_bits: int) -> Indices:
    """For each bit of a period, −1 unless it is a parity bit.

    For a parity bit it is a position: the checks that end there or before determine the bit.
    Positions count from the start of the bit's period, and may lie in later periods.
    """
    check, bit, delay = edges.T
    _, starts, owner = np.unique(check, return_index=True, return_inverse=True)
    delay = delay - np.minimum.reduceat(delay, starts)[owner]
    period_words = -(-period_bits // 64)
    periods = int(delay.max()) + 2  # a row that ends early in a period begins a period earlier
    places = (periods - 1 - delay) * period_words * 64 + bit
    places = places[np.lexsort((places, check))]
    return _eliminate(places, np.append(starts, len(edges)), period_bits, periods)


@compiled
def _eliminate(places: Indices, starts: Indices, period_bits: int, periods: int) -> Indices:
    """Each row of `rows` ends in its last period, and is zero before its word `low`.

    The row that owns a column is a check as it was given, or else words in `pool`.
    """
    period_words = (period_bits + 63) // 64
    last_period = (periods - 1) * period_words
    horizon, owner_lows = np.full(period_bits, -1), np.full(period_bits, -1)
    owner_check, stored = np.full(period_bits, -1), np.full(period_bits, -1)
    pool, used = np.empty(1 << 16, np.uint64), 0
    # Linked lists of the rows that end at each column, and of the free ones
    arrived, next_row, free = np.full(period_bits, -1), np.arange(-1, _ROWS - 1), _ROWS - 1
    rows = np.zeros((_ROWS, periods * period_words), np.uint64)
    lows, reaches, laps = np.full(_ROWS, -1), np.full(_ROWS, -1), np.full(_ROWS, -1)

    column, check, left = period_bits - 1, 0, starts.size - 1
    while left:
        if free >= 0 and check < starts.size - 1:
            own = places[starts[check] : starts[check + 1]]
            end = own[-1] - 64 * last_period
            if horizon[end] < 0:
                horizon[end], owner_check[end], owner_lows[end] = end, check, own[0] >> 6
                left -= 1
            else:
                k, free = free, next_row[free]
                _flip(rows[k], own)
                lows[k], reaches[k], laps[k] = own[0] >> 6, end, 0
                next_row[k], arrived[end] = arrived[end], k
            check += 1
            continue
        while arrived[column] < 0:
            column = column - 1 if column else period_bits - 1
        k = arrived[column]
        arrived[column] = next_row[k]
        row, low, top = rows[k], lows[k], last_period + (column >> 6)
        owner_low, owner_reach, at = owner_lows[column], horizon[column], stored[column]

        if at >= 0:
            add_words(row[owner_low : top + 1], pool[at:])
        # Leaving the owner alone keeps it sparse, but a redundant check would then circle for
        # ever. So after a few laps the shorter row becomes the owner.
        if owner_reach < 0 or (low > owner_low and laps[k] >= _PATIENT_LAPS):
            owner_lows[column], horizon[column] = low, reaches[k]
            if at < 0:
                if used + row.size > pool.size:
                    pool = _grown(pool, used, 2 * (used + row.size))
                stored[column], used = used, used + top + 1 - low
                _copy(pool[stored[column] :], row[low : top + 1])
            else:
                stored[column] += low - owner_low
                add_words(pool[stored[column] : at + top + 1 - owner_low], row[low:])
        if owner_reach < 0:
            row[low : top + 1] = 0
        else:
            low = min(low, owner_low)
            if at < 0:
                _flip(row, places[starts[owner_check[column]] : starts[owner_check[column] + 1]])

        back, end = _realign(row, low, top, period_words)
        if end < 0:  # it owns the column now, or was redundant
            next_row[k], free, left = free, k, left - 1
        else:
            lows[k], laps[k] = low + back * period_words, laps[k] + back
            reaches[k] = max(reaches[k], owner_reach) + back * period_bits
            next_row[k], arrived[end] = arrived[end], k
    return horizon


@compiled
def _realign(row: Words, low: int, top: int, period_words: int) -> tuple[int, int]:
    """Move a row's end into the last period. Gives the periods moved, and its column or −1."""
    for last in range(top, low - 1, -1):
        if row[last]:
            column = 64 * (last % period_words) + highest_bit(row[last])
            back = (row.size - 1 - last) // period_words
            if back:
                for word in range(last, low - 1, -1):
                    row[word + back * period_words], row[word] = row[word], 0
            return back, column
    return 0, -1


@compiled
def _copy(target: Words, source: Words) -> None:
    for k in range(source.size):
        target[k] = source[k]


@compiled
def _flip(row: Words, places: Indices) -> None:
    for place in places:
        row[place >> 6] ^= ONE << np.uint64(place & 63)


@compiled
def _grown(pool: Words, used: int, size: int) -> Words:
    larger = np.empty(size, np.uint64)
    _copy(larger, pool[:used])
    return larger
