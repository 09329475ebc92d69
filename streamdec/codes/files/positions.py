"""Matrices written as the places of their ones: a list for each row, or a pair for each one."""

import re
from itertools import chain, pairwise
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode, Indices, check_size
from streamdec.codes.files.cells import filled, integers, real_number
from streamdec.codes.files.reading import MatrixFile
from streamdec.errors import InputError
from streamdec.files.tables import Line, bad_cell

Rows = list[list[int]]

_TALLEST_TABLE = 100  # of exponents
_LEAST_USED = 0.99  # of the columns


def rows_of(lines: list[Line]) -> Rows:
    """Lists have no fixed length to show that a number is lost, so nothing doubtful is skipped."""
    lines = [Line(number, _without_label(cells)) for number, cells in lines]
    body = filled(lines)
    if (start := len(lines) - len(body)) and body:
        cells = (above := lines[start - 1]).filled
        if len(cells) == len(body[0].cells) and real_number(cells[-1]) is not None:
            raise bad_cell(above.number, cells[0], "a position")
    with_gaps = [line for line in lines[start:] if unpadded(line.cells, "") != line.filled]
    if 0 < 2 * len(with_gaps) < len(body):  # in most lines they would be mere spacing
        raise bad_cell(with_gaps[0].number, "", "a position")
    return [integers(line) for line in body]


def looks_like_positions(rows: Rows) -> bool:
    """Lists that use about every column, and some twice. They rise, or are very many."""
    lists = [unpadded(row, 0) for row in bare_lists(rows)]
    used = np.unique(list(chain.from_iterable(lists)))
    if len(lists) < 2 or max(map(len, lists)) < 2 or used.size < 3 or used[0] not in (0, 1):
        return False
    firsts = [row[0] for row in lists if row]
    are_numbered = firsts == list(range(firsts[0], firsts[0] + len(firsts)))
    are_many = len(lists) > _TALLEST_TABLE and all(len(set(row)) == len(row) for row in lists)
    return (
        (_rise(lists) or (are_many and not are_numbered))
        and _LEAST_USED * (used[-1] + 1 - used[0]) <= used.size < sum(map(len, lists))
        and min(map(len, lists)) < used.size - 1
        and max(firsts) > used[0]
    )


def from_positions(rows: Rows, size: int | None) -> MatrixFile:
    lists = bare_lists(rows)
    stripped = [unpadded(row, 0) for row in lists]
    first = 0 if any(0 in row for row in stripped) else 1
    is_sorted = _rise(stripped)
    padding = max(len(row) - len(bare) for row, bare in zip(lists, stripped, strict=True))
    if first and padding == 1 and not is_sorted:
        raise InputError("a last 0 in these unsorted lists may be padding or a column: sort them")
    if not first and not is_sorted and padding <= 1:
        stripped = lists
    block = matrix_of(owners_of([*map(len, stripped)], first), [*chain(*stripped)], first)
    return MatrixFile(block, size, f"the positions of each row's ones, counted from {first}")


def looks_like_coordinates(rows: Rows) -> bool:
    try:
        return are_places(*_pairs(rows)[0])
    except InputError:
        return False


def are_places(rows: Indices, columns: Indices) -> bool:
    """Whether these pairs name each place once, and every row and column, most several times."""
    used = np.unique(rows), np.unique(columns)
    return (
        rows.size > max(4, *(numbers.size for numbers in used))
        and used[0][0] == used[1][0] in (0, 1)
        and all(1 < numbers.size == numbers[-1] + 1 - numbers[0] for numbers in used)
        and np.unique(rows * (columns.max() + 1) + columns).size == rows.size
    )


def from_coordinates(rows: Rows, size: int | None) -> MatrixFile:
    places, least_shape = _pairs(rows)
    first = int(places.min() > 0)
    shape = least_shape and np.maximum(least_shape, places.max(axis=1))
    block = matrix_of(places[0], places[1], first, shape)
    return MatrixFile(block, size, f"the coordinates of ones, counted from {first}")


def _pairs(rows: Rows) -> tuple[Indices, list[int] | None]:
    """The rows and the columns of the ones, and the least shape that the file gives."""
    shape = None
    if len(rows) > 1 and len(rows[0]) == 3 and rows[0][2] == len(rows) - 1 > 1:
        rows = rows[1:]  # the sizes and the number of ones
    if not rows or {len(row) for row in rows} not in ({2}, {3}):
        raise InputError("coordinates are lines of a row, a column and perhaps a 1")
    table = np.array(rows, np.int64)
    if table.shape[1] == 3:
        if not np.isin(table[:, 2], (0, 1)).all():
            raise InputError("the third number of a coordinate must be 1, or 0 for no entry")
        if not table[-1, 2] and table[:, :2].min() > 0:
            shape = rows[-1][:2]  # as MATLAB's spconvert takes it
        table = table[table[:, 2] == 1, :2]
    elif len(rows) > 2 and sorted(rows[0]) == sorted(table[1:].max(0) + 1 - table[1:].min()):
        table = table[1:]  # the sizes
    if not table.size:
        raise InputError("the matrix has no ones")
    return table.T, shape


def _without_label(cells: list[str]) -> list[str]:
    """As in 7: 1 4 9."""
    return cells[1:] if re.fullmatch(r"\d+:", cells[0]) and any(cells[1:]) else cells


def _rise(lists: Rows) -> bool:
    return all(a < b for row in lists for a, b in pairwise(row))


def bare_lists(rows: Rows) -> Rows:
    """Without lines of sizes above them, a degree before each, or −1 as padding."""
    for count in (3, 2, 1):
        sizes, rest = [*chain.from_iterable(rows[:count])], rows[count:]
        if len(sizes) == 4 and max((len(unpadded(row, 0)) for row in rest), default=0) in sizes[2:]:
            sizes = sizes[:2] if len(rows[0]) == count == 2 else sizes  # an alist's two lines
        if 2 <= len(sizes) <= 3 and len(rest) in sizes:
            highest = max(chain.from_iterable(rest), default=0)
            if {highest, highest + 1} & set(sizes) and highest != len(rest):
                rows = rest
                break
    rows = [unpadded(row, -1) for row in rows]
    if len(rows) > 2 and all(row and row[0] == len(unpadded(row[1:], 0)) for row in rows):
        return [row[1:] for row in rows]
    return rows


def unpadded(row: list[Any], padding: int | str) -> list[Any]:
    """A row that is nothing but one 0 lists column 0."""
    end = len(row)
    while end and row[end - 1] == padding:
        end -= 1
    return row if row == [0] else row[:end]


def owners_of(lengths: Any, first: int) -> Indices:
    """For each entry of lists with these lengths, the number of its list."""
    return np.repeat(np.arange(len(lengths)) + first, lengths)


def matrix_of(rows: Any, columns: Any, first: int, shape: Any = None) -> BlockCode:
    """From the places of its ones, counted from `first`. Without a shape, they give it."""
    places = np.array([rows, columns], np.int64) - first
    if not places.size:
        raise InputError("the matrix has no ones")
    if shape is None and places.min() < 0:
        raise InputError("a position is negative: a table of exponents needs --circulant-size")
    height, width = check_size(*(places.max(axis=1) + 1 if shape is None else shape))
    is_outside = ((places < 0) | (places >= [[height], [width]])).any(axis=0)
    is_repeated = np.ones(is_outside.size, np.bool_)
    is_repeated[np.unique(places[0] * width + places[1], return_index=True)[1]] = False
    for wrong, fault in (is_outside, f"outside {height} × {width}"), (is_repeated, "listed twice"):
        if wrong.any():
            row, column = places[:, wrong.argmax()] + first
            raise InputError(f"the one at row {row}, column {column} (from {first}) is {fault}")
    return BlockCode((height, width), *places)
