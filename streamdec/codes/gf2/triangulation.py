"""Ordering sparse equations over GF(2) so that nearly every one solves an unknown of its own.

This is Richardson and Urbanke's approximate triangulation, also called inactivation decoding. Where
no equation has just one unknown left, an unknown is made inactive, and is treated as known.
"""

from typing import NamedTuple

import numpy as np

from streamdec.codes.gf2.words import Indices
from streamdec.jit.compiled import compiled

# What an equation with so many unknowns left adds to the case for making one of them inactive
_URGENCY = np.array([0, 0, 256, 32, 4, 1])


class Lists(NamedTuple):
    """List k is `entries[starts[k] : starts[k + 1]]`."""

    starts: Indices
    entries: Indices

    @classmethod
    def of(cls, owners: Indices, entries: Indices, count: int) -> "Lists":
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=count)))
        return cls(starts, entries[np.argsort(owners, kind="stable")])


class Triangle(NamedTuple):
    equations: Indices  # in the order in which they solve
    unknowns: Indices  # what each of them solves
    inactive: Indices
    spare: Indices  # equations that solve nothing, and so constrain the inactive unknowns


def triangulate(equation: Indices, unknown: Indices, shape: tuple[int, int]) -> Triangle:
    """The system has a one at each (equation, unknown). Unknowns that are not listed are free."""

    def graph(rows: Indices, columns: Indices, counts: tuple[int, ...]) -> tuple[Lists, Lists]:
        return Lists.of(rows, columns, counts[0]), Lists.of(columns, rows, counts[1])

    # An unknown that only one equation holds can be solved last, and no other needs that equation.
    late_unknowns, late_equations, _ = _peel(*graph(unknown, equation, shape[::-1]), False)
    is_core = ~np.isin(equation, late_equations)
    equations, unknowns, inactive = _peel(*graph(equation[is_core], unknown[is_core], shape), True)
    return Triangle(
        np.append(equations, late_equations[::-1]),
        np.append(unknowns, late_unknowns[::-1]),
        inactive,
        np.setdiff1d(equation[is_core], equations),
    )


@compiled
def _peel(
    by_row: Lists, by_column: Lists, may_inactivate: bool
) -> tuple[Indices, Indices, Indices]:
    """Rows in order, the column that each was left with, and the inactive columns."""
    (row_starts, columns_of), (column_starts, rows_of) = by_row, by_column
    height, width = row_starts.size - 1, column_starts.size - 1
    degree, last = np.full(height, 0), np.full(height, 0)  # `last` is the XOR of a row's columns
    score = np.full(width, 0)  # below 0 once a column is removed
    queue, rows, columns = np.full(height, 0), np.full(height, 0), np.full(height, 0)
    inactive, heaviest = np.full(width, 0), _URGENCY.size - 1
    head = tail = solved = inactivated = 0
    for row in range(height):
        degree[row] = row_starts[row + 1] - row_starts[row]
        for k in range(row_starts[row], row_starts[row + 1]):
            last[row] ^= columns_of[k]
            score[columns_of[k]] += _URGENCY[min(degree[row], heaviest)]
        if degree[row] == 1:
            queue[tail], tail = row, tail + 1
    while True:
        if head < tail:
            row, head = queue[head], head + 1
            if not degree[row]:
                continue
            column = last[row]
            rows[solved], columns[solved], solved = row, column, solved + 1
        else:
            column = _best(score) if may_inactivate else -1
            if column < 0:
                return rows[:solved], columns[:solved], inactive[:inactivated]
            inactive[inactivated], inactivated = column, inactivated + 1
        score[column] = -(1 << 60)
        for row in rows_of[column_starts[column] : column_starts[column + 1]]:
            change = _URGENCY[min(degree[row] - 1, heaviest)] - _URGENCY[min(degree[row], heaviest)]
            degree[row] -= 1
            last[row] ^= column
            if change:
                for k in range(row_starts[row], row_starts[row + 1]):
                    score[columns_of[k]] += change
            if degree[row] == 1:
                queue[tail], tail = row, tail + 1


@compiled
def _best(scores: Indices) -> int:
    """Where the highest positive score is, or −1. Two loops, so that the first vectorises."""
    highest = 1
    for k in range(scores.size):
        highest = max(highest, scores[k])
    for k in range(scores.size):
        if scores[k] == highest:
            return k
    return -1
