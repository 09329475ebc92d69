"""What bare rows of numbers stand for, where no header says it.

A table of 0 and 1 is the matrix, and with a circulant size a table holds exponents. Only where that
fails are the rows tried as lists, and then they must look like nothing else.
"""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from streamdec.codes.block import whole_numbers
from streamdec.codes.files import dvb, positions
from streamdec.codes.files.long_form import from_long_form
from streamdec.codes.files.positions import Rows
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.tables import Table, from_table, parse_table
from streamdec.codes.model import MAX_EDGES
from streamdec.errors import InputError
from streamdec.files.tables import Line, bad_cell

LISTS = {"positions": positions.from_positions, "coordinates": positions.from_coordinates}


def from_array(array: NDArray[Any], reading: Reading) -> MatrixFile:
    """The matrix itself may be huge. Anything else is read as its text would be."""
    is_matrix = reading.entries == "edges" or ((array == 0) | (array == 1)).all()
    if is_matrix and reading.entries not in LISTS:
        return from_table(Table(array), reading)
    if array.size > 3 * MAX_EDGES:
        raise InputError(f"it lists more than the {MAX_EDGES} ones that a matrix may have")
    numbers = whole_numbers("entries", array).tolist()
    lines = [Line(k, [*map(str, row)]) for k, row in enumerate(numbers, 1)]
    return from_lines(lines, "", replace(reading, header=False))


def from_lines(lines: list[Line], content: str, reading: Reading) -> MatrixFile:
    if reading.entries in LISTS:
        if not (numbers := positions.rows_of(lines)):
            raise InputError("there are no numbers in it")
        return LISTS[reading.entries](numbers, reading.circulant_size)
    if blank := next((line for line in lines if not line.filled), None):  # of a flat C array
        raise bad_cell(blank.number, "", "a number")
    if reading.entries != "edges" and (found := from_long_form(lines, reading)):
        return found
    try:
        return from_table(parse_table(lines, content, reading), reading)
    except InputError as refusal:
        try:
            numbers = [] if reading.entries else positions.rows_of(lines)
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
