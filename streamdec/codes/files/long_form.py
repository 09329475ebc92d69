"""Exponents listed one circulant a line: its row, its column, and its shift.

5G NR's tables (3GPP TS 38.212, 5.3.2), which Sionna ships as CSV, give a shift for each of eight
sets of circulant sizes, and name each row only once.
"""

import re
from dataclasses import replace
from itertools import dropwhile

import numpy as np

from streamdec.codes.block import Indices, check_size
from streamdec.codes.files.cells import integers, real_number
from streamdec.codes.files.positions import Rows, are_places, unpadded
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.tables import Table, from_table
from streamdec.errors import InputError
from streamdec.files.tables import Line

# The sizes of a set are one of these times a power of two.
_ODD_PARTS = (1, 3, 5, 7, 9, 11, 13, 15)
_LARGEST_SIZE = 384


def from_long_form(lines: list[Line], reading: Reading) -> MatrixFile | None:
    """None for other tables."""
    heading = " ".join(cell for line in lines[:5] for cell in line.cells[:20])
    has_sets = bool(re.search(r"set.?index", heading, re.IGNORECASE))
    below = dropwhile(lambda line: None in map(real_number, line.filled), lines)
    body = [Line(number, unpadded(cells, "")) for number, cells in below]
    if has_sets and body and all(real_number(c) == k for k, c in enumerate(body[0].filled)):
        body = body[1:]  # that line numbers the sets
    width = len(body[0].cells) if body else 0
    if width not in (3, 2 + len(_ODD_PARTS)) and not (has_sets and width > 2):
        return None
    try:
        table = np.array(_with_rows_named(body, width), np.int64)
    except InputError:
        if has_sets:
            raise
        return None
    is_list = len(table) > width and table.min() >= 0 and are_places(*table.T[:2])
    is_of_shifts = width > 3 or reading.circulant_size or table[:, 2].max() > 1  # not just of ones
    if not has_sets and not (is_list and is_of_shifts):
        return None
    return _from_shifts(table, has_sets or width > 3, reading)


def _from_shifts(table: Indices, has_sets: bool, reading: Reading) -> MatrixFile:
    name = "5G NR shifts" if has_sets else "rows, columns and exponents"
    if (size := reading.circulant_size) is None:
        doubt = "" if has_sets else " (a list of entries over GF(q) cannot be used)"
        raise InputError(f"it lists {name}, one circulant a line: give --circulant-size{doubt}")
    if table.min() < 0:
        raise InputError(f"its list of {name} holds {table.min()}")
    places = table[:, :2] - min(1, table[:, :2].min())
    if len(np.unique(places, axis=0)) < len(places):
        raise InputError(f"its list of {name} has the same row and column twice")
    shifts = table[:, 2]
    if has_sets:
        index = _set_of(size)
        if 2 + index >= table.shape[1]:
            raise InputError(f"the size {size} needs set {index}, which the table lacks")
        shifts, name = table[:, 2 + index] % size, f"5G NR shifts of set {index}"
    rows, columns = places.max(axis=0) + 1
    check_size(rows * size, columns * size, rows * columns)
    values = np.full((rows, columns), -1)
    values[places[:, 0], places[:, 1]] = shifts
    exponents = Table(values, size=size if has_sets else None)
    found = from_table(exponents, replace(reading, entries="exponents"))
    return replace(found, read_as=f"{name}, which are {found.read_as}")


def _set_of(size: int) -> int:
    odd = size // (size & -size)
    if odd not in _ODD_PARTS or not 2 <= size <= _LARGEST_SIZE:
        raise InputError(
            f"5G NR has no circulants of size {size}: the sizes are 2, 3, 5, 7, 9, 11, 13 or 15 "
            f"times a power of two, up to {_LARGEST_SIZE}"
        )
    return _ODD_PARTS.index(odd)


def _with_rows_named(body: list[Line], width: int) -> Rows:
    rows: Rows = []
    for number, cells in body:
        if rows and (not cells[0] or len(cells) == width - 1):
            cells = [str(rows[-1][0]), *(cells if cells[0] else cells[1:])]
        rows.append(integers(Line(number, cells), width))
    return rows
