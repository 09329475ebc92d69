"""Which cells of a text are samples, and which are titles, names, times or row numbers."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from streamdec.codes.files.text import split_lines, without_comments
from streamdec.codes.files.variables import choose, listed
from streamdec.errors import InputError
from streamdec.wire.recordings.contents import Request

_IMAGINARY = re.compile(r"(?<=[\d.])[ij]\b")
_SPACED_SIGN = re.compile(r" ?([-+]) ?(?=[\d.]{1,40}(?:[eE][-+]?\d+)?j)")
_EMPTY_CELL = re.compile(r"(?<=[\d.])([,;])(?=[,;]+[-+.\d])")
_SEPARATORS = str.maketrans(dict.fromkeys(",;|[](){}\"'=", " "))
_FEWEST_ROWS = 16  # from which a column that only rises is plainly no signal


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
    has_decimal_commas = _has_decimal_commas(start)
    rows = rows_of(start, has_decimal_commas)
    kinds = [tuple(map(is_number, row)) for row in rows]
    if not any(map(any, kinds)):
        raise InputError("the file is text, but holds no numbers")
    weights = Counter[tuple[bool, ...]]()
    for kind in kinds:
        weights[kind] += sum(kind)
    usual = weights.most_common(1)[0][0]
    first = next(
        k for k, kind in enumerate(kinds) if kind == usual or _all(usual) == _all(kind) > 0
    )
    if _numbers_columns(rows[first], rows[first + 1 :]):
        first += 1
    body = [row for row, kind in zip(rows[first:], kinds[first:], strict=True) if kind == usual]
    columns = [k for k, is_numeric in enumerate(usual) if is_numeric]
    if len(body) < _FEWEST_ROWS:
        if not all(usual):
            _name_a_stray_word(rows, kinds.index(usual))
        is_complex = any("j" in cell for row in rows[first:] for cell in row)
        return Layout(first, len(usual), None, has_decimal_commas, is_complex)
    columns = [k for k in columns if not _only_rises([row[k] for row in body])] or columns
    names = _names(start.split("\n")[:first], len(usual))
    columns = _chosen(columns, names, request) if names else columns
    is_complex = any("j" in row[k] for row in body for k in columns)
    is_every_cell = columns == list(range(len(usual))) and len(usual) > 2
    return Layout(
        first, len(usual), None if is_every_cell else columns, has_decimal_commas, is_complex
    )


def _all(kind: tuple[bool, ...]) -> bool:
    return bool(kind) and all(kind)


def _joined(sign: re.Match[str]) -> str:
    """1 + 2j is one cell, but in 1 -2j the second may be a sample of its own."""
    return sign[1] if sign[0].endswith(" ") else sign[0]


def _name_a_stray_word(rows: list[list[str]], index: int) -> None:
    word = next(cell for cell in rows[index] if not is_number(cell))
    raise InputError(f"line {index + 1}: {word[:30]!r} is not a sample")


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
    return columns
