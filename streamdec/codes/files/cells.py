"""The cells of a text as the entries of a matrix."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from itertools import dropwhile

from streamdec.errors import InputError
from streamdec.files.small_files import read_text
from streamdec.files.source import FilePath, naming
from streamdec.files.tables import Line, bad_cell, number, split_lines
from streamdec.files.text import plain

LONGEST_TEXT = 32 << 20


def filled(lines: list[Line]) -> list[Line]:
    """For formats that are no tables: without empty cells, and without any title."""
    lines = [Line(line.number, line.filled) for line in lines]
    return [*dropwhile(lambda line: not line.cells or real_number(line.cells[0]) is None, lines)]


@lru_cache(maxsize=1024)
def real_number(cell: str) -> float | None:
    if cell.lower() in ("true", "false"):
        return float(cell.lower() == "true")
    found = number(cell)
    return None if found is None or found.imag or not math.isfinite(found.real) else found.real


@lru_cache(maxsize=1024)
def cell_terms(cell: str) -> tuple[int, ...] | None:
    """A whole number, a sum like 3+17, or for a blank no terms. None for anything else."""
    if cell in ("", "-", "."):
        return ()
    if (value := real_number(cell)) is not None:
        return (int(value),) if value.is_integer() and abs(value) < 1 << 31 else None
    terms = re.split("[+&]", cell)
    return tuple(map(int, terms)) if all(re.fullmatch(r"\d{1,9}", t, re.A) for t in terms) else None


def is_mostly(line: Line, *kinds: Callable[[str], object]) -> bool:
    """Whether most cells read as one of these. A row may have a typing error, a title a number."""
    cells = [cell for cell in line.cells[:50] if cell]
    return 2 * sum(any(kind(cell) is not None for kind in kinds) for cell in cells) > len(cells)


def integers(line: Line, count: int | None = None) -> list[int]:
    if count not in (None, len(line.cells)):
        raise InputError(f"line {line.number} has {len(line.cells)} numbers, not {count}")
    values: list[int] = []
    for cell in line.cells:
        if len(terms := cell_terms(cell) or ()) != 1:
            raise bad_cell(line.number, cell, "a whole number below 2^31")
        values += terms
    return values


def read_reals(path: FilePath) -> list[float]:
    """All the numbers of a text file, in their order."""
    with naming(path):
        values = []
        for line in filled(split_lines(plain(read_text(path, LONGEST_TEXT)))):
            for cell in line.cells:
                if (value := real_number(cell)) is None:
                    raise bad_cell(line.number, cell, "a number")
                values.append(value)
        if not values:
            raise InputError("there are no numbers in it")
        return values
