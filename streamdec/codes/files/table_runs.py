"""Tables that blank lines, comments or titles set apart in one text."""

import re

from streamdec.codes.files.text import Line, cell_terms


def tables_in(lines: list[Line], content: str) -> list[tuple[str | None, list[Line]]]:
    """Each with its title. If the runs of rows are only the pieces of one table, that is all."""
    runs: list[list[Line]] = []
    for line in filter(_is_row, lines):
        if not runs or line.number > runs[-1][-1].number + 1:
            runs.append([])
        runs[-1].append(line)
    runs = [run for run in runs if len(run) > 1]
    if len(runs) > 1:
        source, ends = content.split("\n"), [0, *(run[-1].number for run in runs[:-1])]
        titles = [
            _title(source[end : run[0].number - 1]) for end, run in zip(ends, runs, strict=True)
        ]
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
