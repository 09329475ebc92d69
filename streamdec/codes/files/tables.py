"""Tables of a matrix's entries or of its circulants' exponents, as in AFF3CT's .qc files."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import BlockCode, check_size, whole_numbers
from streamdec.codes.construction.polynomials import quasi_cyclic
from streamdec.codes.files.cells import cell_terms, integers, real_number
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.table_body import table_body
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH
from streamdec.errors import InputError, whole_number
from streamdec.files.tables import Line, bad_cell

_MOST_PARALLEL_EDGES = 9  # that a proto-matrix plausibly has
_ENDS_IN_SEPARATOR = re.compile(r"[,;][^\s,;]+[,;]$", re.MULTILINE)  # and is not source code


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
    punctured = tuple(k for k, is_sent in enumerate(mask) if not is_sent)
    return replace(_entries(body[:rows], blanks=True), size=size, punctured=punctured)


def parse_table(lines: list[Line], content: str, reading: Reading) -> Table:
    if lines:
        check_size(len(lines), max(len(line.cells) for line in lines))
    has_size = reading.circulant_size is not None
    exponents = reading.entries == "exponents" or (has_size and reading.entries != "edges")
    table = _entries(body := table_body(lines, exponents, reading.header), blanks=exponents)
    numbers = {line.number for line in body}
    end_empty = all(at in numbers and cells[-2:-1] != [""] == cells[-1:] for at, cells in lines)
    if exponents and end_empty and _ENDS_IN_SEPARATOR.search(content):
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


def from_table(table: Table, reading: Reading) -> MatrixFile:
    """Whether it holds the matrix or exponents must be said, unless only one can be meant."""
    size = reading.circulant_size
    if table.size is not None or reading.entries == "exponents":
        return _from_exponents(table, reading)
    if reading.entries != "edges":
        other = table.values[(table.values != 0) & (table.values != 1)]
        is_binary = not other.size and not table.sums
        if size is None and not is_binary:
            held = f"{other[0]:g}" if other.size else "sums"
            raise InputError(f"it holds {held}, not just 0 and 1: {_choices(table)}")
        if size and is_binary and not any(length % size for length in table.values.shape):
            raise InputError(
                "a table of 0 and 1 may be the matrix or its exponents: "
                "say --entries edges or --entries exponents"
            )
        if size:
            return _from_exponents(table, reading)
    if table.sums:
        raise InputError("it holds sums of exponents, which are no numbers of edges")
    return MatrixFile(BlockCode.from_matrix(table.values), size, "a matrix")


def _from_exponents(table: Table, reading: Reading) -> MatrixFile:
    size = reading.circulant_size if table.size is None else table.size
    if size is None:
        raise InputError("a table of exponents needs --circulant-size")
    if reading.circulant_size not in (None, size):
        raise InputError(f"the file's circulant size is {size}, not {reading.circulant_size}")
    whole_number("the circulant size", size, 1, MAX_CONSTRAINT_LENGTH)
    rows, columns = table.values.shape
    check_size(rows * size, columns * size, int((table.values != -1).sum()) * size)
    shift = reading.shift or ("left" if table.size is None else "right")
    values = whole_numbers("exponents", table.values)
    exponents: list[list[list[int] | None]] = [[None] * columns for _ in range(rows)]
    for row, column in np.argwhere(values != -1).tolist():
        terms = table.sums.get((row, column), (int(values[row, column]),))
        if wrong := [term for term in terms if not 0 <= term < size]:
            raise InputError(
                f"exponent {wrong[0]} in row {row + 1}, column {column + 1} must be from 0 to "
                f"{size - 1} for circulants of size {size}, or -1 for a zero block"
            )
        exponents[row][column] = [term if shift == "left" else -term % size for term in terms]
    block = quasi_cyclic(exponents, size, punctured=table.punctured)
    return MatrixFile(block, size, f"exponents that shift {shift} in circulants of size {size}")


def _choices(table: Table) -> str:
    """Only the options that could be right for these numbers."""
    values, choices = whole_numbers("entries", table.values), ["--circulant-size for exponents"]
    if not table.sums and values.min() >= 0 and values.max() <= _MOST_PARALLEL_EDGES:
        choices.append("--entries edges for a proto-matrix")
    rising = np.sort(values, axis=1)
    if not ((rising[:, 1:] == rising[:, :-1]) & (rising[:, 1:] > 0)).any():
        choices.append("--entries positions if each line lists a row's ones")
    if values.shape[1] in (2, 3) and len(values) > 3:
        choices.append("--entries coordinates if each line is a row and a column")
    is_sparse = values.min() == 0 and 2 * np.count_nonzero(values) < values.size
    doubt = "; a matrix over GF(q) cannot be used" if is_sparse else ""
    return f"give {', or '.join(choices)}{doubt}"
