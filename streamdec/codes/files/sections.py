"""The matrices in a text that holds several: arrays in brackets, or tables set apart."""

import re
from collections.abc import Callable
from functools import partial

from streamdec.codes.files.cells import cell_terms, is_mostly
from streamdec.errors import InputError
from streamdec.files.containers import by_name, choose
from streamdec.files.tables import Line, split_lines, without_comments

_BRACKETED_ROW = re.compile(r"[\[{][^\[\]{};]*+[\]}]")
_BARE_ROW = re.compile(r"(?:\.\.\.[^\n]*\n|[^;\n])+")  # MATLAB's, which three dots continue
_BRACKETED_ROWS = rf"(?:[^\[\]{{}}=:\d]*+{_BRACKETED_ROW.pattern})++[^\[\]{{}}=:\d]*+"
# Brackets around rows of either kind. Those of structures and of lists of arrays do not match.
_ARRAY = re.compile(rf"[\[{{]({_BRACKETED_ROWS}|[^\[\]{{}}=:]*+)[\]}}]")
_NAME = re.compile(r"""([A-Za-z_][\w.]*)["']?\s*((?:\[[^\[\]=]*\]\s*)*)[=:]\s*(?:[\w.]+\(\s*)*\Z""")
_WIDTH = re.compile(r"\[\s*\w*\s*\]\s*\[\s*([1-9]\d{0,6})\s*\]\s*")  # as C declares it
_OPERATION = re.compile(r"[ )]*([-+*/^']|\.[*/^'T])")
_LONGEST_NAME = 160  # with the sizes and the functions around it


def chosen_lines(content: str, lines: list[Line], variable: str | None) -> list[Line]:
    """The rows of the one matrix in the text, or of the one that `variable` names."""
    arrays: list[tuple[str | None, Callable[[], list[Line]]]] = []

    def set_aside(array: re.Match[str]) -> str:
        before = array.string[max(0, array.start() - _LONGEST_NAME) : array.start()]
        named = before.rstrip().endswith(("=", ":", "(")) and _NAME.search(before)
        name, sizes = named.groups() if named else (None, "")
        if not (_has_rows(array) or _WIDTH.fullmatch(sizes) or (name and name == variable)):
            return array[0]
        arrays.append((name, partial(_lines_of, array, sizes)))
        return "\n" * array[0].count("\n")

    rest = _ARRAY.sub(set_aside, without_comments(content))
    tables = _tables_in(split_lines(rest) if arrays else lines, content)
    if not arrays and len(tables) < 2:
        return lines
    found = by_name([*arrays, *((title, table.copy) for title, table in tables)])
    try:
        return found[choose(found, variable)]()
    except InputError as error:
        if variable or arrays:
            raise
        raise InputError(f"{error}, or if they are one, remove the lines between them") from None


def _tables_in(lines: list[Line], content: str) -> list[tuple[str | None, list[Line]]]:
    """Each with its title. If the runs of rows are only the pieces of one table, that is all."""
    runs: list[list[Line]] = []
    wide = (line for line in lines if len(line.filled) > 1 or len("".join(line.cells)) > 3)
    for line in (line for line in wide if is_mostly(line, cell_terms)):
        if not runs or line.number > runs[-1][-1].number + 1:
            runs.append([])
        runs[-1].append(line)
    runs = [run for run in runs if len(run) > 1]
    if len(runs) > 1:
        source, ends = content.split("\n"), [0, *(run[-1].number for run in runs[:-1])]
        titles = [_title(source[ends[k] : run[0].number - 1]) for k, run in enumerate(runs)]
        if all(titles) or all(map(_could_stand_alone, runs)):
            return list(zip(titles, runs, strict=True))
    return [(None, lines)] if runs else []


def _could_stand_alone(run: list[Line]) -> bool:
    """A piece of a sparse matrix has an empty column, or no column with two ones."""
    rows = [list(cells[0]) if len(cells) == 1 else cells for _, cells in run]
    if len({len(row) for row in rows}) > 1:
        return True
    columns = [[*map(cell_terms, column)] for column in zip(*rows, strict=True) if any(column)]
    if all(term in ((0,), (1,)) for column in columns for term in column):
        weights = [column.count((1,)) for column in columns]
        return min(weights) > 0 and max(weights) > 1
    return not any(set(column) <= {(-1,), ()} for column in columns)


def _title(above: list[str]) -> str | None:
    titles = (line.strip(" \t#%/*:=,;\"'") for line in above)
    return next((title[:60] for title in titles if re.search(r"[^\W\d]", title)), None)


def _rows(array: re.Match[str]) -> list[re.Match[str]]:
    inside = array.string, *array.span(1)
    rows = [*_BRACKETED_ROW.finditer(*inside)] or _BARE_ROW.finditer(*inside)
    return [row for row in rows if row[0].strip()]


def _has_rows(array: re.Match[str]) -> bool:
    rows = [row[0] for row in _rows(array) if re.search(r"(?i)\d|true|false", row[0])]
    return len(rows) > 1 and any(re.search(r"\w[\s,]+[-\w]|[01]{2}", row) for row in rows)


def _lines_of(array: re.Match[str], sizes: str) -> list[Line]:
    text, lines, at = array.string, [], array.start()
    number = text.count("\n", 0, at) + 1
    between, bracketed = _BRACKETED_ROW.subn("", array[1])
    if 0 < between.count(";") < bracketed - 1 or _OPERATION.match(text, array.end()):
        raise InputError(f"line {number} computes with the array: save the result")
    if bracketed and re.search(r"\n *\.\.\.,? *\n", between):
        raise InputError(f"the array in line {number} was printed with rows left out")
    for row in _rows(array):
        number, at = number + text.count("\n", at, row.start()), row.start()
        cells = re.sub(r"\.\.\.[^\n]*\n|\s", " ", row[0].strip("[]{}")).strip(" ,")
        lines += [Line(number, line.cells) for line in split_lines(cells)]
    if bracketed or not (declared := _WIDTH.fullmatch(sizes)):
        return lines
    # C fills the rows in turn, wherever the lines break.
    flat, width = [(line.number, cell) for line in lines for cell in line.cells], int(declared[1])
    rows = (flat[k : k + width] for k in range(0, len(flat), width))
    return [Line(row[0][0], [cell for _, cell in row]) for row in rows]
