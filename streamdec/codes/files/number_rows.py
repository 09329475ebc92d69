"""What bare rows of numbers stand for, where no header says it.

A table of 0 and 1 is the matrix, and with a circulant size a table holds exponents. Only where that
fails are the rows tried as lists, and then they must look like nothing else.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import NDArray

from streamdec.codes.block import check_size, whole_numbers
from streamdec.codes.files import dvb, positions
from streamdec.codes.files.long_form import from_long_form
from streamdec.codes.files.positions import Rows
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.tables import Table, from_table, parse_table
from streamdec.codes.model import MAX_EDGES
from streamdec.errors import InputError
from streamdec.files.tables import MAX_LINES, Line, bad_cell

LISTS = {"positions": positions.from_positions, "coordinates": positions.from_coordinates}
_WIDEST_LONG_FORM = 10


def from_lines(lines: list[Line], content: str, reading: Reading) -> MatrixFile:
    table, rows = partial(parse_table, lines, content, reading), partial(positions.rows_of, lines)
    return _interpreted(table, rows, lines, reading)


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
    if reading.entries in LISTS:
        if not (numbers := rows()):
            raise InputError("there are no numbers in it")
        return LISTS[reading.entries](numbers, reading.circulant_size)
    if blank := next((line for line in lines if not line.filled), None):  # of a flat C array
        raise bad_cell(blank.number, "", "a number")
    if reading.entries != "edges" and (found := from_long_form(lines, reading)):
        return found
    try:
        return from_table(table(), reading)
    except InputError as refusal:
        try:
            numbers = [] if reading.entries else rows()
        except InputError as flaw:
            is_ragged = len({len(line.cells) for line in lines[1:]}) > 1
            raise (flaw if is_ragged and reading.circulant_size is None else refusal) from None
        if numbers and (found := _as_lists(numbers, reading.circulant_size)):
            return found
        if len({len(row) for row in numbers}) > 1 and _are_distinct(numbers):
            cure = "if each line lists a row's ones, say --entries positions"
            raise InputError(f"{refusal}; {cure}") from None
        raise


def _as_lists(rows: Rows, size: int | None) -> MatrixFile | None:
    if size is None and positions.looks_like_coordinates(rows):
        return positions.from_coordinates(rows, None)
    if size is None and positions.looks_like_positions(rows):
        return positions.from_positions(rows, None)
    return dvb.from_addresses(rows) if size in (None, dvb.GROUP) else None


def _are_distinct(rows: Rows) -> bool:
    lists = [[number for number in row if number > 0] for row in rows]
    return all(len(set(row)) == len(row) for row in lists) and min(map(min, rows)) >= 0
