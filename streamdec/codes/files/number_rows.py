"""What bare rows of numbers stand for, where no header says it.

A table of 0 and 1 is the matrix, and with a circulant size a table holds exponents. Only where that
fails are the rows tried as lists, and then they must look like nothing else.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from streamdec.codes.block import check_size, whole_numbers
from streamdec.codes.files import dvb, positions
from streamdec.codes.files.exponents import from_table
from streamdec.codes.files.long_form import as_long_form, from_long_form
from streamdec.codes.files.positions import Rows
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.tables import Table, parse_table
from streamdec.codes.model import MAX_EDGES
from streamdec.errors import InputError
from streamdec.files.tables import MAX_LINES, Line

_WIDEST_LONG_FORM = 10
_ENDS_IN_SEPARATOR = re.compile(r"[,;][^\s,;]+[,;]$", re.MULTILINE)  # and is not source code


def from_lines(lines: list[Line], content: str, reading: Reading) -> MatrixFile:
    def table() -> Table:
        exponents = reading.entries == "exponents" or reading.circulant_size is not None
        exponents &= reading.entries != "edges"
        may_end_empty = exponents and bool(_ENDS_IN_SEPARATOR.search(content))
        return parse_table(lines, exponents, reading.header, may_end_empty)

    return _interpreted(table, lambda: positions.rows_of(lines), lines, reading)


def from_array(array: NDArray[Any], reading: Reading) -> MatrixFile:
    def table() -> Table:
        check_size(*array.shape)
        return Table(array)

    def rows() -> Rows:
        if array.size > 3 * MAX_EDGES:
            raise InputError(f"it lists more than the {MAX_EDGES} ones that a matrix may have")
        numbers: Rows = whole_numbers("entries", array).clip(-2, 1 << 31).tolist()
        return numbers

    lines = []
    if array.shape[1] <= _WIDEST_LONG_FORM < array.size and len(array) <= MAX_LINES:
        lines = [Line(k, [*map(str, row)]) for k, row in enumerate(array.tolist(), 1)]
    return _interpreted(table, rows, lines, reading)


def _interpreted(
    table: Callable[[], Table], rows: Callable[[], Rows], lines: list[Line], reading: Reading
) -> MatrixFile:
    if reading.entries in ("positions", "coordinates"):
        return _from_lists(rows(), reading.entries, reading)
    long_form = as_long_form(lines) if reading.entries != "edges" else None
    if long_form and (long_form[1] or reading.circulant_size or long_form[0][:, 2].max() > 1):
        exponents, name = from_long_form(*long_form, reading.circulant_size)
        found = from_table(exponents, replace(reading, entries="exponents"))
        return replace(found, read_as=f"{name}, which are {found.read_as}")
    try:
        return from_table(table(), reading)
    except InputError as refusal:
        try:
            numbers = [] if reading.entries else rows()
        except InputError as flaw:
            is_ragged = len({len(line.cells) for line in lines[1:]}) > 1
            raise (flaw if is_ragged and reading.circulant_size is None else refusal) from None
        if kind := _kind_of_lists(numbers, reading.circulant_size):
            return _from_lists(numbers, kind, reading)
        if len({len(row) for row in numbers}) > 1 and _are_distinct(numbers):
            cure = "if each line lists a row's ones, say --entries positions"
            raise InputError(f"{refusal}; {cure}") from None
        raise


def _kind_of_lists(rows: Rows, circulant_size: int | None) -> str | None:
    if not rows:
        return None
    if circulant_size is None and positions.looks_like_coordinates(rows):
        return "coordinates"
    if circulant_size is None and positions.looks_like_positions(rows):
        return "positions"
    if circulant_size in (None, dvb.GROUP) and dvb.looks_like_addresses(rows):
        return "addresses"
    return None


def _from_lists(rows: Rows, kind: str, reading: Reading) -> MatrixFile:
    if not rows:
        raise InputError("there are no numbers in it")
    if kind == "addresses":
        block, is_even = dvb.from_addresses(rows)
        doubt = "" if is_even else " (but not one of the standard's: its check degrees are uneven)"
        return MatrixFile(block, None, "a DVB-S2 address table" + doubt)
    read = positions.from_positions if kind == "positions" else positions.from_coordinates
    block, first = read(rows)
    name = "the positions of each row's ones" if kind == "positions" else "the coordinates of ones"
    return MatrixFile(block, reading.circulant_size, f"{name}, counted from {first}")


def _are_distinct(rows: Rows) -> bool:
    lists = [[number for number in row if number > 0] for row in rows]
    return all(len(set(row)) == len(row) for row in lists) and min(map(min, rows)) >= 0
