"""Which cells of a text are samples, and which are titles, names, times or row numbers."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from streamdec.errors import InputError
from streamdec.files import tables
from streamdec.files.containers import by_name, choose, listed
from streamdec.files.tables import number, value
from streamdec.recordings.contents import FEWEST_ROWS, Request, only_rises

_ARRAY = re.compile(r"(^|[=:(]) *[\[{]\s*[-+.\d\[{(]|^\([-+.\de]+,", re.M)  # in source code
_EMPTY_CELL = re.compile(r"(?<=[\d.])([,;])(?=[,;]+[-+.\d])")
# A sample or a spreadsheet's error, and so no column's name
_NO_NAME = re.compile(r"(-\d+|\d{3,}|[-+]?\d*\.\d+)([eE][-+]?\d+)?|#.+[!?]")
_LETTER = re.compile(r"[^\W\deEij]")
_UNIT = re.compile(r"\W*([munµk]?[VAs]|(?i:volts?|amp\w*|sec\w*|dB\w*))\W*")

Rows = list[list[str]]


@dataclass
class Layout:
    has_decimal_commas: bool
    is_words: bool = False  # spaces and brackets part the cells too, so none can be empty
    first_line: int = 1
    width: int = 0  # of a table's rows; 0 if the text is no table
    needed: int = 0  # cells of a row, up to its last number
    columns: list[int] = field(default_factory=list)  # with none, every cell is a sample
    has_times: bool = False  # or row numbers
    has_labels: bool = False  # before long rows
    is_complex: bool = False

    def rows_of(self, block: str) -> Rows:
        if self.has_decimal_commas:
            block = block.replace(",", ".")
        if self.is_words and (",," in block or ";;" in block):
            block = _EMPTY_CELL.sub(r"\1nan", block)
        return tables.rows_of(block, as_words=self.is_words)


def layout_of(line: int, block: str, request: Request) -> Layout:
    """From the first block of the text, which begins on `line`."""
    layout = _spelling(block)
    rows = layout.rows_of(block)
    numeric, body = _usual_rows(rows)
    cells = [row[k] for row in body for k in numeric]
    layout.is_complex = any(map(tables.is_imaginary, cells))
    if tables.may_group_thousands(cells) and any(re.fullmatch(r"-?\d{3}", c) for c in cells):
        raise InputError("its numbers may have thousands separators: save it without them")
    if len(body) >= FEWEST_ROWS:
        layout.width, layout.needed = len(body[0]), numeric[-1] + 1
    first = _first_row(rows, numeric, layout) if layout.width else _first_long_row(rows, body[0])
    corner, is_numbered = rows[first][0], _numbers_columns(rows[first], rows[first + 1 :])
    layout.first_line = line + first + is_numbered
    if not layout.width:
        layout.has_labels = not corner if is_numbered else corner.lower() in ("i", "re", "real")
        return layout
    times = [k for k in numeric if only_rises(np.array([number(r[k]) for r in body[1:]]).real)]
    columns = [k for k in numeric if k not in times] or numeric
    before = [cell for cell in body[1][: columns[0]] if cell]
    layout.has_times = bool(before)
    headings = _headings(block.split("\n")[: first + is_numbered], columns, layout)
    are_channels = not is_numbered and (bool(headings) or not all(map(str.isdigit, before)))
    layout.columns = _chosen(columns, headings, are_channels, request)
    if layout.needed > 2 and layout.columns == [*range(max(layout.width - 1, layout.needed))]:
        layout.columns = []  # so the last row may be short
    return layout


def _spelling(block: str) -> Layout:
    """Samples have both signs: the right way to part the cells finds the most negative numbers."""

    def found(rows: Rows) -> tuple[int, bool]:
        numbers = [n for row in rows for cell in row[-200:] if (n := number(cell)) is not None]
        return sum(n.real < 0 for n in numbers), bool(numbers)

    later = block[len(block) // 2 :]
    commas_part = re.search(r"\.|,[-+ \t\"]|,\d+,", later)
    layout = Layout(bool(re.search(r"\d,\d", later) and "-" in later and not commas_part))
    early = [line for line in block.split("\n")[:-1][:20] if not _LETTER.search(line[:200])]
    tried = "\n".join([*early, *later.split("\n")[1:-2][:200]]) or later
    cells, words = layout.rows_of(tried), Layout(layout.has_decimal_commas, True).rows_of(tried)
    is_ragged = len({len(row) for row in cells if any(row)}) > 1 and len(cells) >= FEWEST_ROWS
    layout.is_words = is_ragged or bool(_ARRAY.search(block)) or found(words) > found(cells)
    return layout


def _usual_rows(rows: Rows) -> tuple[list[int], Rows]:
    """The rows of the shape that holds the most numbers, and the places of those."""
    shapes = defaultdict[tuple[bool, ...], Rows](list)
    for row in rows:
        shapes[tuple(number(cell) is not None for cell in row)].append(row)
    usual = max(shapes, key=lambda shape: sum(shape) * len(shapes[shape]))
    if not any(usual):
        raise InputError("the file is text, but holds no numbers")
    return [k for k, is_number in enumerate(usual) if is_number], shapes[usual]


def _first_long_row(rows: Rows, usual: list[str]) -> int:
    def is_samples(row: list[str]) -> bool:
        words = sum(value(cell) is None for cell in row)
        return row is usual or (any(row) and words <= len(row) // FEWEST_ROWS)

    return next(k for k, row in enumerate(rows) if is_samples(row))


def _first_row(rows: Rows, numeric: list[int], layout: Layout) -> int:
    """A missing or damaged cell does not make a row a title, or all later samples would shift."""

    def cells(row: list[str]) -> list[str]:
        fits = len(row) >= layout.needed and not any(row[layout.width :])
        return [row[k] for k in numeric] if fits and (any(row) or len(row) == 1) else []

    def is_samples(row: list[str]) -> bool:
        row = row if len(numeric) == layout.width and all(row) else cells(row)
        return any(row) and None not in map(value, row)

    def is_flawed(row: list[str]) -> bool:
        is_damaged = len(row) == layout.width and any(map(_NO_NAME.fullmatch, cells(row)))
        return is_damaged or (bool(cells(row)) and None not in map(value, cells(row)))

    first = next(k for k, row in enumerate(rows) if is_samples(row))
    while first and is_flawed(rows[first - 1]):
        first -= 1
    return first


def _numbers_columns(row: list[str], below: Rows) -> bool:
    """Whether a row is the 0, 1, … that pandas writes above columns without names."""
    numbers = row[not row[0] : 100]
    if not numbers or numbers != [str(k) for k in range(len(numbers))]:
        return False
    lasts = [cells[-1] for cells in below if cells]
    return len(row) > 3 or not row[0] or not any(last.lstrip("-").isdigit() for last in lasts)


def _headings(above: list[str], columns: list[int], layout: Layout) -> Rows:
    """The names that each row above gives the columns: the nearest first, but units last."""
    rows = [
        row
        for _, row in tables.split_lines("\n".join(above[-3:]))[::-1]
        if layout.needed <= len(row) and (len(row) <= layout.width or layout.has_times)
    ]
    headings = [[row[k] for k in columns] for row in rows if all(row[k] for k in columns)]
    return sorted(headings, key=lambda names: all(map(_UNIT.fullmatch, names)))


def _chosen(columns: list[int], headings: Rows, are_channels: bool, request: Request) -> list[int]:
    """By a name in any heading, or else by the place among the columns of samples."""
    namings = [*headings, [str(k + 1) for k in range(len(columns))]]
    named = [by_name(zip(names, columns, strict=True)) for names in namings]
    if variable := request.take_variable():
        known = {name: k for names in named[::-1] for name, k in names.items()}
        wanted = [variable] if variable in known else variable.split(",")
        return [known[n if n in known else choose(named[0], n, "column")] for n in wanted]
    if are_channels and len(columns) > 1 + request.wants_i_and_q:
        raise InputError(
            f"the text has the columns {listed(named[0])}: pick one with --variable, "
            "or give --modulation and pick two as in --variable I,Q"
        )
    if 1 + request.wants_i_and_q < len(columns) <= 4:
        request.warn("rows", "the text is read row by row: for one channel, give --variable 1")
    is_reversed = len(columns) == 2 and any(map(tables.puts_q_first, headings))
    return columns[::-1] if is_reversed else columns
