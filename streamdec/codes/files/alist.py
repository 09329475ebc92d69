"""MacKay's alist format: sizes, largest degrees, degrees, then the lists of columns and of rows."""

import numpy as np

from streamdec.codes.block import BlockCode, Indices, check_size
from streamdec.codes.files.cells import integers, real_number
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
    degrees = np.array([len(entries) for entries in lists], np.int64)
    listed = np.array([entry for entries in lists for entry in entries], np.int64)
    row_degrees = degrees[columns:] if len(lists) > columns else None
    shape = check_size(rows, columns, degrees[:columns].sum())
    return _from_lists(shape, degrees[:columns], row_degrees, listed)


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
    column_degrees, row_degrees, listed = np.split(numbers[4:], [columns, columns + rows])
    if row_degrees.size < rows:
        raise InputError(f"the file ends within the degrees of {columns} columns and {rows} rows")
    _check_degrees("column", column_degrees, numbers[2])
    _check_degrees("row", row_degrees, numbers[3])
    if (ones := int(column_degrees.sum())) != row_degrees.sum():
        raise InputError(
            f"the column degrees add up to {ones}, but the row degrees to {row_degrees.sum()}"
        )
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
    return _from_lists((rows, columns), column_degrees, row_degrees, entries)


def _from_lists(
    shape: tuple[int, int], column_degrees: Indices, row_degrees: Indices | None, entries: Indices
) -> BlockCode:
    """The entries of the column lists, and then perhaps those of the row lists."""
    (rows, columns), ones = shape, column_degrees.sum()
    by_column = _pairs("column", column_degrees, entries[:ones], rows)
    block = BlockCode(shape, by_column[1], by_column[0])
    if row_degrees is None:
        return block
    wrong = np.flatnonzero(np.bincount(block.rows, minlength=rows) != row_degrees)
    if not wrong.size and entries.size > ones:
        by_row = BlockCode(block.shape, *_pairs("row", row_degrees, entries[ones:], columns))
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


def _check_degrees(kind: str, degrees: Indices, largest: int) -> None:
    if (wrong := np.flatnonzero((degrees < 0) | (degrees > largest))).size:
        raise InputError(
            f"{kind} {wrong[0] + 1} has degree {degrees[wrong[0]]}, "
            f"but the header allows 0 to {largest}"
        )


def _pairs(kind: str, degrees: Indices, entries: Indices, count: int) -> tuple[Indices, Indices]:
    owners = np.repeat(np.arange(degrees.size), degrees)
    if (wrong := np.flatnonzero((entries < 1) | (entries > count))).size:
        raise InputError(
            f"{kind} {owners[wrong[0]] + 1} lists {entries[wrong[0]]}, outside 1 to {count}"
        )
    keys = np.sort(owners * count + entries - 1)
    if (twice := keys[1:][np.diff(keys) == 0]).size:
        raise InputError(f"{kind} {twice[0] // count + 1} lists {twice[0] % count + 1} twice")
    return owners, entries - 1
