"""MacKay's alist format: sizes, largest degrees, degrees, then the lists of columns and of rows."""

from itertools import chain
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode, check_size
from streamdec.codes.files.cells import integers, real_number
from streamdec.codes.files.positions import matrix_of, owners_of
from streamdec.errors import InputError
from streamdec.files.tables import Line


def looks_like_alist(lines: list[Line]) -> bool:
    widths = [len(line.cells) for line in lines[:3]]
    has_degrees = len(widths) == 3 and widths[:2] == [2, 2] and widths[2] > 2
    if has_degrees and max(_numbers(lines[2:3])) <= max(_numbers(lines[1:2])):
        return True
    if (start := _lists_start(lines)) is None:
        return False
    columns, rows, *largest = _numbers(lines[:start])
    counts = [sum(cell != "0" for cell in line.cells) for line in lines[start:]]
    if len(counts) > columns:  # lists of positions do not name every one twice
        return 2 * sum(counts[: int(columns)]) == sum(counts)
    return largest[:1] == [max(counts)] and max(_numbers(lines[start:])) == rows


def _numbers(lines: list[Line]) -> list[float]:
    return [real_number(cell) or 0 for line in lines for cell in line.cells]


def refuse_non_binary(lines: list[Line]) -> None:
    """Such an alist adds q to its sizes, and may lack the line of largest degrees."""
    if len(lines) < 4 or len(lines[0].cells) != 3:
        return
    columns, rows, q = _numbers(lines[:1])
    widths = [len(line.cells) for line in lines[1:4]]
    if columns != rows and [columns, rows] in (widths[:2], widths[1:]) and q > 2:
        raise InputError(f"this is a non-binary alist, over GF({q:g}); only binary codes are read")


def parse_alist(lines: list[Line]) -> BlockCode:
    try:
        return _with_degrees(lines)
    except InputError:
        if (start := _lists_start(lines)) is None:
            raise
    columns, rows = integers(lines[0])
    lists = [[entry for entry in integers(line) if entry] for line in lines[start:]]
    return _from_lists(check_size(rows, columns), [*map(len, lists)], [*chain(*lists)])


def _lists_start(lines: list[Line]) -> int | None:
    """Without degrees, only a line for each list tells the lists apart."""
    if len(lines) < 4 or len(lines[0].cells) != 2:
        return None
    columns, rows = _numbers(lines[:1])
    has_largest = len(lines[1].cells) == 2
    if min(columns, rows) < 1 or (has_largest and len(lines[2].cells) == columns):
        return None
    counts = columns + rows, columns
    return next((k for k in (1, 2)[: 1 + has_largest] if len(lines) - k in counts), None)


def _with_degrees(lines: list[Line]) -> BlockCode:
    """Line ends carry no meaning, so lists may be wrapped, zero-padded or empty."""
    numbers = np.array([value for line in lines for value in integers(line)], np.int64)
    if numbers.size < 4:
        raise InputError("an alist starts with its columns, rows and their largest degrees")
    rows, columns = check_size(numbers[1], numbers[0])
    degrees, listed = np.split(numbers[4:], [columns + rows])
    if degrees.size < columns + rows:
        raise InputError(f"the file ends within the degrees of {columns} columns and {rows} rows")
    largest = np.repeat(numbers[2:4], [columns, rows])
    for k in np.flatnonzero((degrees < 0) | (degrees > largest))[:1]:
        owner = f"column {k + 1}" if k < columns else f"row {k + 1 - columns}"
        raise InputError(f"{owner} has degree {degrees[k]}, but may have 0 to {largest[k]}")
    if (ones := degrees[:columns].sum()) != (by_rows := degrees[columns:].sum()):
        raise InputError(f"the column degrees add up to {ones}, but the row degrees to {by_rows}")
    check_size(rows, columns, ones)
    entries = listed[listed != 0]
    if entries.size not in (ones, 2 * ones):
        if entries.size == 4 * ones:
            raise InputError("this is a non-binary alist, with a value after each index")
        if listed.size in (ones, 2 * ones):
            raise InputError("the lists hold 0 as an index, but an alist counts from 1")
        raise InputError(
            f"the degrees call for {ones} entries in the column lists, and as many or none in "
            f"the row lists, but the lists hold {entries.size}"
        )
    return _from_lists((rows, columns), degrees, entries)


def _from_lists(shape: tuple[int, int], degrees: Any, entries: Any) -> BlockCode:
    """Those of the columns come first. The rows' entries may be missing, and their degrees too."""
    columns, row_degrees = owners_of(degrees[: shape[1]], 1), degrees[shape[1] :]
    block = matrix_of(entries[: columns.size], columns, 1, shape)
    counted = np.bincount(block.rows, minlength=shape[0])[: len(row_degrees)]
    wrong = np.flatnonzero(counted != row_degrees)
    if not wrong.size and len(entries) > columns.size:
        by_row = matrix_of(owners_of(row_degrees, 1), entries[columns.size :], 1, shape)
        wrong = block.rows[block.columns != by_row.columns]
    if wrong.size:
        raise InputError(f"row {wrong[0] + 1} disagrees with the column lists")
    return block


def format_alist(block: BlockCode) -> str:
    """Lists are padded with zeros, which every reader accepts."""
    if block.has_parallel_edges:
        raise InputError("an alist cannot hold parallel edges")
    matrix = block.parity_check_matrix()
    sides = matrix.T.tolil().rows, matrix.tolil().rows
    degrees = [[len(places) for places in side] for side in sides]
    largest = [max(side) for side in degrees]
    lines = [list(block.shape[::-1]), largest, *degrees]
    for side, width in zip(sides, largest, strict=True):
        lines += [[k + 1 for k in places] + [0] * (width - len(places)) for places in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
