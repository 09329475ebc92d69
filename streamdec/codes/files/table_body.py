"""Finding the numbers of a table among what spreadsheets and people put around them."""

import re
from itertools import pairwise

from streamdec.codes.files.cells import cell_terms, is_mostly, real_number
from streamdec.errors import InputError
from streamdec.files.tables import MAX_ENTRIES_PER_LINE, MISSING, Line

_BITS = re.compile("[01]{2,}")  # a row without separators
_NO_WORDS = ("true", "false", "inf", *MISSING)


def table_body(lines: list[Line], exponents: bool, header: bool | None) -> list[Line]:
    """Titles, column names, row labels and a frame of empty cells are left out."""
    # Empty cells are mere spacing if the rows are ragged with them, and of one length without.
    is_ragged = len({len(line.cells) for line in lines}) > 1
    are_aligned = is_ragged and len({len(line.filled) for line in lines}) == 1
    body = [Line(line.number, line.filled) for line in lines] if are_aligned else lines
    kinds = cell_terms, real_number, _BITS.fullmatch
    data = [k for k, line in enumerate(body) if is_mostly(line, *kinds)]
    if not data:
        raise InputError("there is no table of numbers in it")
    width = len(body[data[-1]].filled)
    start = next((k for k in data if not _is_title(body[k], width)), data[-1])
    stop = max(k for k, line in enumerate(body) if k == data[-1] or _has_digit(line)) + 1
    names, body = body[start - 1] if start else None, body[start:stop]
    if len(body) > 1 and _gives_shape(body[0], body[1:]):
        body = body[1:]
    if all(len(line.cells) == 1 and _BITS.fullmatch(line.cells[0]) for line in body):
        if any(len(line.cells[0]) > MAX_ENTRIES_PER_LINE for line in body):
            raise InputError(f"a line has more than {MAX_ENTRIES_PER_LINE} entries")
        body = [Line(number, list(cells[0])) for number, cells in body]
    if len(body) > 1 and _is_header(body, exponents) if header is None else header:
        names, body = body[0], body[1:]
    return _without_margins(_rectangular(body, names), names)


def _is_title(line: Line, width: int) -> bool:
    """Words with some numbers. If as wide as the table, it is rather a row with a typing error."""
    cells = line.filled
    if set(cells) == {"-"}:  # the units of columns that have none
        return True
    return len(cells) != width and cells[0][0].isalpha() and cell_terms(cells[0]) is None


def _has_digit(line: Line) -> bool:
    return any(cell[:1].isdigit() for cell in line.cells) and cell_terms(line.cells[0]) is not None


def _gives_shape(first: Line, rest: list[Line]) -> bool:
    shape = len(rest), len(rest[0].filled)
    numbers = tuple(map(real_number, first.filled))
    return shape[1] != 2 and numbers in (shape, shape[::-1])


def _counts(cells: list[str]) -> bool:
    numbers = list(map(real_number, cells))
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def _binary(lines: list[Line], skip: int = 0) -> bool:
    cells = {cell for line in lines for cell in line.cells[skip:] if cell}
    return all(real_number(cell) in (0, 1) for cell in cells)


def _is_header(body: list[Line], exponents: bool) -> bool:
    """Whether the first row numbers the columns, as pandas does."""
    numbers, below = body[0].filled, body[1].filled
    if numbers and real_number(numbers[0]) is None:
        return _counts(numbers[1:]) and len(numbers) > 3
    if not _counts(numbers) or len(numbers) < 3:
        return False
    if len(numbers) < len(below) or (not exponents and _binary(body[1:])):
        return True
    raise InputError(
        f"line {body[0].number} may number the columns or be a row: say --header or --no-header"
    )


def _rectangular(body: list[Line], names: Line | None) -> list[Line]:
    """Without the empty columns at the sides, or between all others, as double tabs make them."""
    used = sorted({k for line in body for k, cell in enumerate(line.cells) if cell})
    if not used:
        raise InputError("there is no table of numbers below the header")
    if len(used) < 3 or len({after - before for before, after in pairwise(used)}) > 1:
        used = list(range(used[0], used[-1] + 1))
    for line in body:
        if len(line.cells) <= used[-1]:
            widest = max(body, key=lambda line: len(line.cells))
            raise InputError(
                f"line {line.number} has {len(line.cells)} entries, "
                f"but line {widest.number} has {len(widest.cells)}"
            )
    if names and len(names.cells) == len(body[0].cells) > used[-1] + 1 and names.cells[-1]:
        raise InputError(f"the column {names.cells[-1][:30]!r} is empty")
    return [Line(number, [cells[k] for k in used]) for number, cells in body]


def _without_margins(body: list[Line], names: Line | None) -> list[Line]:
    """Without a first column of labels, and a last one of notes."""
    first, last = ([line.cells[k] for line in body] for k in (0, -1))
    has_labels = _all_words(first) or (names and _counts(first) and _numbers_rows(body, names))
    start = 1 if has_labels else 0
    stop = -1 if len(body[0].cells) > start + 1 and _all_words(last) else None
    return [Line(number, cells[start:stop]) for number, cells in body]


def _numbers_rows(body: list[Line], names: Line) -> bool:
    """Whether the column names show that a first column of 0, 1, 2, … is not part of the table."""
    named, width = names.filled, len(body[0].cells)
    numbered = [name[-1].isdigit() for name in named]
    if len(named) == width - 1:
        return not names.cells[0] or all(numbered)
    odd_corner = not numbered[0] and all(numbered[1:])
    return len(named) == width and (odd_corner or (not _binary(body) and _binary(body, skip=1)))


def _all_words(cells: list[str]) -> bool:
    """Not NaN, Inf or #REF!, which stand where a number went missing."""
    words = (cell[:1].isalpha() and cell.lower() not in _NO_WORDS for cell in cells)
    return len(cells) > 1 and all(words)
