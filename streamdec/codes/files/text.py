"""From a file to rows of cells: encodings, comments, separators and number spellings."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from os import PathLike
from typing import IO, NamedTuple

from streamdec.errors import InputError

FilePath = str | PathLike[str]

MAX_FILE_BYTES = 128 << 20
MAX_TEXT_BYTES = 32 << 20
MAX_LINES = 1 << 20
MAX_ENTRIES_PER_LINE = 1 << 21

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
BYTE_ORDER_MARKS = tuple(mark for mark, _ in _MARKS)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\x1a]")
_LOOKALIKES = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-")),
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], ord(" ")),
}
_PLAIN = re.compile("[-0-9 ]*")
# Markdown's fence counts too, but a spreadsheet's #N/A or #REF! does not.
_COMMENT = re.compile(r"(?:#(?![A-Z]+[/!?])|%|//|```).*|/\*(?s:.*?)(?:\*/|\Z)")
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=\s*(?:[\w.]+\()?(?=\[)")
_NUMBER = re.compile(r"[+-]?(?:\d{1,20}(?:[.,]\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d{1,3})?", re.A)


class Line(NamedTuple):
    number: int
    cells: list[str]


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before whatever is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            return read_all(file)
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None


def read_all(file: IO[bytes]) -> bytes:
    data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file exceeds {MAX_FILE_BYTES >> 20} MiB; save it in a sparse format")
    if not data:
        raise InputError("the file is empty")
    return data


def encoding_of(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def plain(text: str) -> str:
    """Without invisible marks, and with ASCII in place of what looks like it."""
    return text if text.isascii() else _INVISIBLE.sub("", text).translate(_LOOKALIKES)


def decode(data: bytes) -> str:
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        # A legacy code page: numbers are ASCII in all of them, so only titles can come out wrong.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError("this is neither text nor a known binary format (.npy, .npz, .mat)")
    return _INVISIBLE.sub("", text.rstrip("\0"))


def tidied(text: str) -> str:
    """Plain, and with one kind of line end."""
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"the text exceeds {MAX_TEXT_BYTES >> 20} MiB; save it in a sparse format")
    return with_newlines(plain(text))


def with_newlines(text: str) -> str:
    return re.sub(r"\r{1,2}\n|\r", "\n", text)


def without_comments(text: str) -> str:
    """Lines keep their numbers."""
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def split_lines(text: str) -> list[Line]:
    """The lines that hold anything. Cells may be empty where a separator marks their place."""
    text = without_comments(tidied(text)).replace("{", "[").replace("}", "]")
    if text.count("\n") + text.count("]") > MAX_LINES:
        raise InputError(f"the file has more than {MAX_LINES} lines")
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if sum(map(line.count, " \t,;|")) > MAX_ENTRIES_PER_LINE:
            raise InputError(f"line {number} has more than {MAX_ENTRIES_PER_LINE} separators")
        if _PLAIN.fullmatch(line):  # the quick way for most lines
            rows = [line.split()]
        else:
            rows = [_cells(row, number) for row in _rows(line) if row]
        lines += [Line(number, cells) for cells in rows if any(cells)]
        if len(lines) > MAX_LINES:
            raise InputError(f"the file has more than {MAX_LINES} rows")
    return lines


def _rows(line: str) -> list[str]:
    """A line is one row, unless it is an array as Python or MATLAB write it."""
    line = _ASSIGNMENT.sub("", line)
    if not line.lstrip().startswith("[") and not line.rstrip(" \t,;)").endswith("]"):
        return [line.rstrip(" ").removesuffix(";") if line.count(";") == 1 else line]
    return [row.strip("[), \t") for row in re.split(r"[;\]]", line)]


def _cells(row: str, number: int) -> list[str]:
    if "+" in row:
        row = "+".join(part.strip(" ") for part in row.split("+")) if " + " in row else row
    separator = next((mark for mark in ";|\t," if mark in row), " ")
    try:
        cells = next(csv.reader([row.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    if separator == "\t":  # tabs may also just align what spaces or commas part
        if any(" " in cell.strip() and re.fullmatch(r"[-\d ,]+", cell) for cell in cells):
            return row.replace(",", " ").split()
        cells = [cell.removesuffix(",") for cell in cells]
    return [cell.strip().strip("'") for cell in cells]


def filled(lines: list[Line]) -> list[Line]:
    """For formats that are no tables: without empty cells, and without any title."""
    lines = [Line(number, [cell for cell in cells if cell]) for number, cells in lines]
    start = next(
        (k for k, line in enumerate(lines) if real_number(line.cells[0]) is not None), None
    )
    return [] if start is None else lines[start:]


@lru_cache(maxsize=1024)
def real_number(cell: str) -> float | None:
    if cell.lower() in ("true", "false"):
        return float(cell.lower() == "true")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


@lru_cache(maxsize=1024)
def cell_terms(cell: str) -> tuple[int, ...] | None:
    """A whole number, a sum like 3+17, or for a blank no terms. None for anything else."""
    if cell in ("", "-", "."):
        return ()
    if (value := real_number(cell)) is not None:
        return (int(value),) if value.is_integer() and abs(value) < 1 << 31 else None
    terms = re.split("[+&]", cell)
    return tuple(map(int, terms)) if all(re.fullmatch(r"\d{1,9}", t, re.A) for t in terms) else None


def integers(line: Line) -> list[int]:
    values = []
    for cell in line.cells:
        if (value := real_number(cell)) is None or not value.is_integer() or abs(value) >= 1 << 31:
            raise bad_cell(line, cell, "a whole number below 2^31")
        values.append(int(value))
    return values


def read_reals(path: FilePath) -> list[float]:
    """All the numbers of a text file, in their order."""
    with naming(path):
        values = []
        for line in filled(split_lines(decode(read_bytes(path)))):
            for cell in line.cells:
                if (value := real_number(cell)) is None:
                    raise bad_cell(line, cell, "a number")
                values.append(value)
        if not values:
            raise InputError("there are no numbers in it")
        return values


def bad_cell(line: Line, cell: str, expected: str) -> InputError:
    shown = repr(cell[:30]) if cell else "an empty cell"
    return InputError(f"line {line.number}: {shown} is not {expected}")
