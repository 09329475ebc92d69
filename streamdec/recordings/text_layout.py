"""Which cells of a text are samples, and which are titles, names, times or row numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from streamdec.errors import InputError
from streamdec.files import tables
from streamdec.files.tables import number, value
from streamdec.files.variables import Names, choose, listed
from streamdec.recordings.contents import FEWEST_ROWS, Request, only_rises

_ARRAY = re.compile(r"(^|[=:(]) *[\[{]\s*[-+.\d\[{(]|^\([-+.\de]+,", re.M)  # in source code
_EMPTY_CELL = re.compile(r"(?<=[\d.])([,;])(?=[,;]+[-+.\d])")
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
    layout.first_line = line
    rows = layout.rows_of(block)
    kinds = [tuple(number(cell) is not None for cell in row) for row in rows]
    weights = Counter[tuple[bool, ...]]()
    for kind in kinds:
        weights[kind] += sum(kind)
    if not weights.total():
        raise InputError("the file is text, but holds no numbers")
    usual = weights.most_common(1)[0][0]
    columns = [k for k, is_number in enumerate(usual) if is_number]
    body = [row for row, kind in zip(rows, kinds, strict=True) if kind == usual]
    layout.is_complex = any(re.search(r"[ij]\)?$", row[k], re.I) for row in body for k in columns)
    if len(body) < FEWEST_ROWS:
        return _of_long_rows(layout, rows, kinds)
    layout.width, layout.needed = len(usual), columns[-1] + 1
    first = _first_row(rows, columns, layout)
    is_numbered = _numbers_columns(rows[first], rows[first + 1 :])
    layout.first_line, body = line + first + is_numbered, body[is_numbered:]
    rising = [k for k in columns if only_rises(np.array([number(row[k]) for row in body]).real)]
    columns = [k for k in columns if k not in rising] or columns
    layout.has_times = any(body[0][: columns[0]])
    above = "\n".join(block.split("\n")[: first + is_numbered][-3:])
    headings = _headings(above, columns, layout)
    are_channels = not is_numbered and (
        bool(headings) or any(not c.isdigit() for c in body[1][: columns[0]] if c)
    )
    layout.columns = _chosen(columns, headings, are_channels, request)
    if layout.columns == [*range(max(layout.width - 1, layout.needed))] and len(layout.columns) > 2:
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
    later = "\n".join(later.split("\n")[1:-2][:200]) or later
    cells, words = layout.rows_of(later), Layout(layout.has_decimal_commas, True).rows_of(later)
    is_ragged = len({len(row) for row in cells if any(row)}) > 1 and len(cells) > 3
    layout.is_words = is_ragged or bool(_ARRAY.search(block)) or found(words) > found(cells)
    return layout


def _of_long_rows(layout: Layout, rows: Rows, kinds: list[tuple[bool, ...]]) -> Layout:
    """They may have labels, such as I and Q, or the numbers that pandas puts around them."""
    first = next(
        k
        for k, kind in enumerate(kinds)
        if any(kind) and (2 * sum(kind) > len(kind) or not any(map(any, kinds[k + 1 :])))
    )
    row = rows[first]
    is_numbered = len(row) > 4 and _numbers_columns(row[:-1], rows[first + 1 :])
    layout.first_line += first + is_numbered
    layout.has_labels = not row[0] if is_numbered else row[0].lower() in ("i", "re", "real")
    return layout


def _first_row(rows: Rows, columns: list[int], layout: Layout) -> int:
    def fits(row: list[str]) -> bool:
        is_whole = (
            len(row) >= layout.needed and any(row[: layout.needed]) and not any(row[layout.width :])
        )
        return (is_whole or row == [""]) and all(
            value(c) is not None for k, c in enumerate(row) if k in places
        )

    def is_damaged(row: list[str]) -> bool:
        """Such a row is no title. Taking it brings the error that names the cell."""
        cells = [cell for k, cell in enumerate(row) if k in places]
        return len(row) == layout.width and any("." in c and number(c) is not None for c in cells)

    places, is_all_numbers = set(columns), len(columns) == layout.width
    first = next(
        k
        for k, row in enumerate(rows)
        if (fits(row) and any(number(row[c]) is not None for c in columns if any(row)))
        or (is_all_numbers and row and None not in map(number, row))
    )
    while first and (fits(rows[first - 1]) or is_damaged(rows[first - 1])):
        first -= 1
    return first


def _numbers_columns(row: list[str], below: Rows) -> bool:
    """Whether a row is the 0, 1, … that pandas writes above columns without names."""
    numbers = row[not row[0] :]
    if not numbers or numbers != [str(k) for k in range(len(numbers))]:
        return False
    lasts = [cells[-1] for cells in below if cells]
    return len(row) > 3 or not row[0] or not any(last.lstrip("-").isdigit() for last in lasts)


def _headings(above: str, columns: list[int], layout: Layout) -> Rows:
    """The names that each row above gives the columns: the nearest first, but units last."""
    rows = [
        row
        for _, row in tables.split_lines(above)[::-1]
        if layout.needed <= len(row) and (len(row) <= layout.width or layout.has_times)
    ]
    headings = [[row[k] for k in columns] for row in rows if all(row[k] for k in columns)]
    return sorted(headings, key=lambda names: all(map(_UNIT.fullmatch, names)))


def _chosen(columns: list[int], headings: Rows, are_channels: bool, request: Request) -> list[int]:
    """By a name in any heading, or else by the place among the columns of samples."""
    namings = [*headings, [str(k + 1) for k in range(len(columns))]]
    by_name = [dict(zip(map(Names().add, names), columns, strict=True)) for names in namings]
    if variable := request.take_variable():
        known = {name: k for names in by_name[::-1] for name, k in names.items()}
        wanted = [variable] if variable in known else variable.split(",")
        return [known[n if n in known else choose(by_name[0], n, "column")] for n in wanted]
    if are_channels and len(columns) > 1 + request.wants_i_and_q:
        raise InputError(
            f"the text has the columns {listed(by_name[0])}: pick one with --variable, "
            "or give --modulation and pick two as in --variable I,Q"
        )
    if 1 + request.wants_i_and_q < len(columns) <= 4:
        request.warn("rows", "the text is read row by row: for one channel, give --variable 1")
    return (
        columns[::-1]
        if len(columns) == 2 and headings and tables.puts_q_first(headings[0])
        else columns
    )
