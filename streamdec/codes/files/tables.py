"""Text tables of matrix entries or exponents, and AFF3CT's .qc files."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import check_size
from streamdec.codes.files.cells import cell_terms, integers, real_number
from streamdec.codes.files.table_body import table_body
from streamdec.errors import InputError
from streamdec.files.tables import Line, bad_cell


@dataclass(frozen=True)
class Table:
    """Numbers that may yet be edge counts or exponents. A zero block is −1."""

    values: NDArray[np.generic]
    sums: dict[tuple[int, int], tuple[int, ...]] = field(default_factory=dict)  # as in 3+17
    size: int | None = None  # these two are known only in a .qc file
    punctured: tuple[int, ...] = ()


def looks_like_qc(lines: list[Line]) -> bool:
    if len(lines) < 2 or len(lines[0].cells) != 3 or len(lines[1].cells) == 3:
        return False
    columns, rows = map(real_number, lines[0].cells[:2])
    is_whole = rows in (len(lines) - 1, len(lines) - 2)
    is_table = len({len(line.cells) for line in lines[1:]}) == 1
    return columns == len(lines[1].cells) and (is_whole or is_table)


def parse_qc(lines: list[Line]) -> Table:
    """`columns rows Z`, the shifts, and perhaps a mask with 0 for each punctured column."""
    if not lines or len(lines[0].cells) != 3:
        raise InputError("a .qc file starts with a line of three numbers: columns, rows and Z")
    (columns, rows, size), body = integers(lines[0]), lines[1:]
    for line in body:
        if len(line.cells) != columns:
            raise InputError(
                f"line {line.number} has {len(line.cells)} entries, but the header "
                f"(columns, rows, Z) says {columns}"
            )
    if rows < 1 or len(body) not in (rows, rows + 1):
        raise InputError(f"the header says {rows} rows, but {len(body)} follow")
    mask = integers(body[rows]) if len(body) > rows else []
    if not set(mask) <= {0, 1}:
        raise InputError(
            f"line {body[rows].number} follows the header's {rows} rows, "
            "but is no puncture mask of 0 and 1"
        )
    table = _entries(body[:rows], blanks=True)
    return Table(table.values, table.sums, size, tuple(k for k, on in enumerate(mask) if not on))


def parse_table(
    lines: list[Line], exponents: bool, header: bool | None, may_end_empty: bool
) -> Table:
    """`may_end_empty`: a separator at the end of every line may stand before a column of blanks."""
    if lines:
        check_size(len(lines), max(len(line.cells) for line in lines))
    table = _entries(body := table_body(lines, exponents, header), blanks=exponents)
    numbers = {line.number for line in body}
    rows = [cells for number, cells in lines if number in numbers]
    if (
        may_end_empty
        and len(rows) == len(lines)
        and all(row[-2:-1] != [""] == row[-1:] for row in rows)
    ):
        raise InputError(
            "every line ends with a separator, so there may be a last column whose exponents are "
            "missing: fill it in, or remove those separators"
        )
    return table


def _entries(body: list[Line], blanks: bool) -> Table:
    values = np.empty((len(body), len(body[0].cells)), np.int32)
    sums: dict[tuple[int, int], tuple[int, ...]] = {}
    marks_zeros = blanks and any("-1" in line.cells for line in body)
    for row, line in enumerate(body):
        if marks_zeros and "" in line.cells:
            raise bad_cell(line.number, "", "an exponent, and other zero blocks are -1")
        meanings = {}
        for cell in dict.fromkeys(line.cells):
            if (terms := cell_terms(cell)) is None:
                raise bad_cell(line.number, cell, "a whole number, or a sum of exponents like 3+17")
            if not terms and not blanks:
                raise bad_cell(line.number, cell, "a number; for exponents give --circulant-size")
            meanings[cell] = terms or (-1,)
        values[row] = [meanings[cell][0] for cell in line.cells]
        if any(len(terms) > 1 for terms in meanings.values()):
            entries = enumerate(meanings[cell] for cell in line.cells)
            sums |= {(row, column): terms for column, terms in entries if len(terms) > 1}
    return Table(values, sums)
