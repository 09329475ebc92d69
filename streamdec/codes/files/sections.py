"""The matrices in a text that holds several: arrays in brackets, or tables set apart."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from streamdec.codes.files.cells import cell_terms
from streamdec.errors import InputError
from streamdec.files.containers import by_name, choose
from streamdec.files.tables import MAX_LINES, Line, split_lines, without_comments

_NAME = re.compile(r"""([A-Za-z_][\w.]*)["']?\s*((?:\[[^\[\]=]*\]\s*)*)[=:]\s*(?:[\w.]+\(\s*)*\Z""")
_WIDTH = re.compile(r"\[\s*\w*\s*\]\s*\[\s*([1-9]\d{0,6})\s*\]\s*")  # as C declares it
_OPERATION = re.compile(r"[ )]*([-+*/^']|\.[*/^'T])")
_LONGEST_NAME = 160  # with the sizes and the functions around it


@dataclass
class _Group:
    """What a pair of brackets encloses."""

    start: int
    stop: int = 0
    children: list["_Group"] = field(default_factory=list)


def chosen_lines(content: str, lines: list[Line], variable: str | None) -> list[Line]:
    """The rows of the one matrix in the text, or of the one that `variable` names."""
    text = without_comments(content)
    arrays: list[tuple[str | None, Callable[[], list[Line]]]] = []
    rest, at = [], 0  # the text around the arrays
    for group in _arrays(text, _groups(text)):
        named = _name_before(text, group)
        name, sizes = named.groups() if named else (None, "")
        if _has_rows(text, group) or _WIDTH.fullmatch(sizes) or (name and name == variable):
            arrays.append((name, partial(_lines_of, text, group, sizes)))
            rest += [text[at : group.start], "\n" * text.count("\n", group.start, group.stop)]
            at = group.stop
    if arrays:
        lines = split_lines("".join([*rest, text[at:]]))
    tables = _tables_in(lines, content)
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
    for line in filter(_is_row, lines):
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


def _is_row(line: Line) -> bool:
    cells = [cell for cell in line.cells[:50] if cell]
    is_wide = len(cells) > 1 or (len(cells) == 1 and len(cells[0]) > 3)
    return is_wide and 2 * sum(cell_terms(cell) is not None for cell in cells) > len(cells)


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


def _groups(text: str) -> list[_Group]:
    """The outermost pairs of brackets. One without a partner does not count."""
    if text.count("[") + text.count("{") > MAX_LINES:
        raise InputError(f"the file has more than {MAX_LINES} lines or brackets")
    open_groups = [_Group(0)]
    for bracket in re.finditer(r"[\[\]{}]", text):
        if bracket[0] in "[{":
            open_groups.append(_Group(bracket.start()))
        elif len(open_groups) > 1:
            (closed := open_groups.pop()).stop = bracket.end()
            open_groups[-1].children.append(closed)
    return [child for unclosed in open_groups for child in unclosed.children]


def _arrays(text: str, groups: list[_Group]) -> Iterator[_Group]:
    """Those that hold numbers or rows of them, however deep in structures or lists they lie."""
    waiting = groups[::-1]
    while waiting:
        group = waiting.pop()
        own = _own_text(text, group)
        is_deep = any(c.children or text.find(";", c.start, c.stop) > 0 for c in group.children)
        if is_deep or re.search(r"[=:\d]" if group.children else "[=:]", own):
            waiting += group.children[::-1]
        else:
            yield group


def _own_text(text: str, group: _Group) -> str:
    """What stands around the inner brackets."""
    starts = [group.start + 1, *(child.stop for child in group.children)]
    stops = [*(child.start for child in group.children), group.stop - 1]
    return "".join(text[start:stop] for start, stop in zip(starts, stops, strict=True))


def _name_before(text: str, group: _Group) -> re.Match[str] | None:
    before = text[max(0, group.start - _LONGEST_NAME) : group.start]
    return _NAME.search(before) if before.rstrip().endswith(("=", ":", "(")) else None


def _rows(text: str, group: _Group) -> list[tuple[int, str]]:
    """Where each row starts, and its cells."""
    if group.children:
        return [(row.start, text[row.start + 1 : row.stop - 1]) for row in group.children]
    rows = re.compile(r"(?:\.\.\.[^\n]*\n|[^;\n])+").finditer(text, group.start + 1, group.stop - 1)
    return [(row.start(), row[0]) for row in rows if row[0].strip()]


def _has_rows(text: str, group: _Group) -> bool:
    rows = [row for _, row in _rows(text, group) if re.search(r"\d|true|false", row, re.IGNORECASE)]
    return len(rows) > 1 and any(re.search(r"\w[\s,]+[-\w]|[01]{2}", row) for row in rows)


def _lines_of(text: str, group: _Group, sizes: str) -> list[Line]:
    _refuse_expressions(text, group)
    lines, number, at = [], 1, 0
    for start, row in _rows(text, group):
        number, at = number + text.count("\n", at, start), start
        cells = re.sub(r"\.\.\.[^\n]*\n|\s", " ", row).strip(" ,")
        lines += [Line(number, line.cells) for line in split_lines(cells)]
    declared = _WIDTH.fullmatch(sizes)
    if declared and not group.children:  # C fills the rows in turn, wherever the lines break
        flat = [(line.number, cell) for line in lines for cell in line.cells]
        width = int(declared[1])
        starts = range(0, len(flat), width)
        return [Line(flat[k][0], [cell for _, cell in flat[k : k + width]]) for k in starts]
    return lines


def _refuse_expressions(text: str, group: _Group) -> None:
    """Its rows must be all that there is to an array."""
    line, own = text.count("\n", 0, group.start) + 1, _own_text(text, group)
    is_of_blocks = 0 < own.count(";") < len(group.children) - 1
    if is_of_blocks or _OPERATION.match(text, group.stop):
        raise InputError(f"line {line} computes with the array: save the result")
    if group.children and re.search(r"\n *\.\.\.,? *\n", own):
        raise InputError(f"the array in line {line} was printed with rows left out")
