"""Which cells of a text are samples, and which are titles, names, times or row numbers."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from streamdec.codes.files.text import split_lines, without_comments
from streamdec.codes.files.variables import choose, listed
from streamdec.errors import InputError
from streamdec.recordings.contents import Request

_IMAGINARY = re.compile(r"(?<=[\d.])[ij]\b")
_SPACED_SIGN = re.compile(r" ?([-+]) ?(?=[\d.]{1,40}(?:[eE][-+]?\d+)?j)")
_EMPTY_CELL = re.compile(r"(?<=[\d.])([,;])(?=[,;]+[-+.\d])")
_IN_BRACKETS = re.compile(r"(?<!\w)\(([\d.]+)\)")  # a spreadsheet's way to write a minus
_SEPARATORS = str.maketrans(dict.fromkeys(",;|[](){}\"'=", " "))
_FEWEST_ROWS = 16  # from which a column that only rises is plainly no signal
_Q_THEN_I = (["q", "i"], ["im", "re"], ["imag", "real"], ["imaginary", "real"])

Kind = tuple[bool, ...]  # which cells of a row are numbers


@dataclass(frozen=True)
class Layout:
    first_row: int
    width: int
    columns: list[int] | None  # None takes every cell, however long the rows
    has_decimal_commas: bool
    is_complex: bool


def rows_of(text: str, has_decimal_commas: bool) -> list[list[str]]:
    """The cells of each line."""
    text = without_comments(text)
    if has_decimal_commas:
        text = text.replace(",", ".")
    if ("i" in text or "j" in text) and _IMAGINARY.search(text):
        text = _SPACED_SIGN.sub(_joined, _IMAGINARY.sub("j", text).replace("+-", "-"))
    if "(" in text:
        text = _IN_BRACKETS.sub(r"-\1", text)
    if ",," in text or ";;" in text:
        text = _EMPTY_CELL.sub(r"\1(empty)", text)  # to skip it would shift all later samples
    return [line.split() for line in text.translate(_SEPARATORS).split("\n")]


def is_number(cell: str) -> bool:
    try:
        complex(cell)
    except ValueError:
        return False
    return len(cell) <= 80 and cell.lower() != "j"


def layout_of(start: str, request: Request) -> Layout:
    """From the first block of the text."""
    has_decimal_commas = _has_decimal_commas(start)
    rows, lines = rows_of(start, has_decimal_commas), start.split("\n")
    kinds = [tuple(map(is_number, row)) for row in rows]
    usual = _usual_kind(kinds)
    first = _first_row(rows, kinds, usual, lines)
    body = [row for row, kind in zip(rows[first:], kinds[first:], strict=True) if kind == usual]
    columns, width = [k for k, is_numeric in enumerate(usual) if is_numeric], len(usual)
    is_table = len(body) >= _FEWEST_ROWS
    if is_table:
        columns = [k for k in columns if not _only_rises([row[k] for row in body])] or columns
        if names := _names(lines[:first], width):
            columns = _chosen(columns, names, request)
    is_complex = any("j" in row[k] for row in body for k in columns)
    is_flat = not is_table or (columns == list(range(width)) and width > 2)
    return Layout(first, width, None if is_flat else columns, has_decimal_commas, is_complex)


def _usual_kind(kinds: list[Kind]) -> Kind:
    """That of the rows which hold most of the numbers."""
    weights = Counter[Kind]()
    for kind in kinds:
        weights[kind] += sum(kind)
    if not weights.total():
        raise InputError("the file is text, but holds no numbers")
    return weights.most_common(1)[0][0]


def _first_row(rows: list[list[str]], kinds: list[Kind], usual: Kind, lines: list[str]) -> int:
    first = next(
        k for k, kind in enumerate(kinds) if kind == usual or set(kind) == {True} == set(usual)
    )
    if _numbers_columns(rows[first], rows[first + 1 :]):
        return first + 1
    # A row with a damaged cell is no title. Taking it brings the error that names the cell.
    above = split_lines(lines[first - 1]) if first else []
    if len(above) == 1 and len(above[0].cells) == len(usual) > 1:
        return first - any(is_number(cell) and "." in cell for cell in above[0].cells)
    return first


def _joined(sign: re.Match[str]) -> str:
    """1 + 2j is one cell, but in 1 -2j the second may be a sample of its own."""
    return sign[1] if sign[0].endswith(" ") else sign[0]


def _has_decimal_commas(text: str) -> bool:
    """Samples have both signs, so commas that part them would also stand before a minus."""
    later = text[len(text) // 2 :]
    is_parting = re.search(r"\.|,[-+ \t\"]|,\d+,", later)
    return bool(re.search(r"\d,\d", later) and "-" in later and not is_parting)


def _numbers_columns(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row is the 0, 1, … that pandas writes above columns without names."""
    if not row or row != [str(k) for k in range(len(row))]:
        return False
    below = [cells for cells in below if cells]
    return bool(below) and not any(cells[-1].lstrip("-").isdigit() for cells in below)


def _only_rises(cells: list[str]) -> bool:
    values = np.array(cells, complex).real
    values = values[np.isfinite(values)]
    return bool((values[1:] >= values[:-1]).all() and np.unique(values).size >= _FEWEST_ROWS)


def _names(above: list[str], width: int) -> list[str]:
    lines = split_lines("\n".join(above))
    names = [name or "-" for name in lines[-1].cells] if lines else []
    return names if len(names) == width and not is_number(names[-1]) else []


def _chosen(columns: list[int], names: list[str], request: Request) -> list[int]:
    by_name = {names[k]: k for k in columns}
    if variable := request.take_variable():
        wanted = [variable] if variable in by_name else variable.split(",")
        return [by_name[choose(by_name, name, "column", "columns")] for name in wanted]
    if len(columns) > (1 if request.format.modulation == "real" else 2):
        raise InputError(
            f"the text has the columns {listed(by_name)}: pick one with --variable, "
            "or give --modulation and pick two as in --variable I,Q"
        )
    return columns[::-1] if [names[k].lower() for k in columns] in _Q_THEN_I else columns
