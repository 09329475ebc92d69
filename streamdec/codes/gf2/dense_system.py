"""The small dense system that a triangulation leaves for its inactive unknowns."""

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.gf2.triangulation import Lists, Triangle, triangulate
from streamdec.codes.gf2.words import ONE, Indices, Words, add_words, highest_bit
from streamdec.jit.compiled import compiled


def rank(rows: Indices, columns: Indices, shape: tuple[int, int]) -> int:
    """Of the matrix with a one at each (row, column).

    It works on the transpose, because a wide matrix would leave many unknowns inactive.
    """
    height, width = shape
    triangle = triangulate(columns, rows, (width, height))
    unknowns_of = Lists.of(columns, rows, width)
    checks, _, _ = invert(unknowns_of, triangle, substitute(unknowns_of, triangle, height)[2])
    return triangle.equations.size + checks.size


@compiled
def substitute(
    unknowns_of: Lists, triangle: Triangle, count: int
) -> tuple[Indices, NDArray[np.bool_], Words]:
    """For each unknown: the longest chain of steps before it, whether any chain starts at an
    inactive unknown, and the inactive ones that remain in its sum."""
    (starts, entries), (equations, unknowns, inactive, _) = unknowns_of, triangle
    is_dependent = np.zeros(count, np.bool_)
    level, depends = np.full(count, 0), np.zeros((count, (inactive.size + 63) // 64), np.uint64)
    for k, unknown in enumerate(inactive):
        depends[unknown, k >> 6] = ONE << np.uint64(k & 63)
        is_dependent[unknown] = True
    for step, unknown in enumerate(unknowns):
        for other in entries[starts[equations[step]] : starts[equations[step] + 1]]:
            if other != unknown:
                level[unknown] = max(level[unknown], level[other] + 1)
                is_dependent[unknown] |= is_dependent[other]
                add_words(depends[unknown], depends[other])
    return level, is_dependent, depends


def invert(
    unknowns_of: Lists, triangle: Triangle, depends: Words
) -> tuple[Indices, Indices, Words]:
    """Independent spare checks, the inactive unknowns that they settle, and the matrix for that.

    Any other inactive unknown is free, and is taken as 0.
    """
    words = depends.shape[1]
    checks, pivots, rows = _gauss_jordan(
        unknowns_of, triangle.spare, depends, triangle.inactive.size
    )
    return checks, pivots, np.ascontiguousarray(rows[:, words : words + (checks.size + 63) // 64])


@compiled
def _gauss_jordan(
    unknowns_of: Lists, spare: Indices, depends: Words, full_rank: int
) -> tuple[Indices, Indices, Words]:
    """A row is a sum of inactive unknowns, and then the checks that were added to make it."""
    (starts, entries), words, found = unknowns_of, depends.shape[1], 0
    rows = np.zeros((64 * words + 1, 2 * words + 1), np.uint64)
    checks, pivots = np.full(64 * words, 0), np.full(64 * words, 0)
    for check in spare:
        if found == full_rank:
            break
        row = rows[found]
        row[:] = 0
        for unknown in entries[starts[check] : starts[check + 1]]:
            add_words(row[:words], depends[unknown])
        for k in range(found):
            if row[pivots[k] >> 6] >> np.uint64(pivots[k] & 63) & ONE:
                add_words(row, rows[k])
        for word in range(words):
            if row[word]:
                bit = highest_bit(row[word])
                row[words + (found >> 6)] |= ONE << np.uint64(found & 63)
                for k in range(found):
                    if rows[k, word] >> np.uint64(bit) & ONE:
                        add_words(rows[k], row)
                checks[found], pivots[found], found = check, 64 * word + bit, found + 1
                break
    return checks[:found], pivots[:found], rows[:found]
