"""From text to rows of cells: comments, separators and the spellings of numbers."""

import csv
import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from streamdec.errors import InputError
from streamdec.files.source import Source
from streamdec.files.text import BLOCK, decoded, plain

MAX_LINES = 1 << 20
MAX_ENTRIES_PER_LINE = 1 << 21
MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none")

# Markdown's fence counts too, but a spreadsheet's #N/A or #REF! does not.
_COMMENT = re.compile(r"(?:#(?![A-Z]+[/!?])|%|//|```).*|/\*(?s:.*?)(?:\*/|\Z)")
_ASSIGNMENT = re.compile(r"^[ \t]*(?:\w+[ \t]*=[ \t]*)?(?:[\w.]+\()?(?=\[)", re.MULTILINE)
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *(\+|-(?= +[\d.]{0,40}(?:e[-+]?\d+)?[ij]\b)) +", re.I)
_PADDED = re.compile(r"(\.\d{0,30}) +(?=[-+]\d{0,30}\.\d{0,30}j)")  # NumPy aligns complex numbers
_PARTINGS = str.maketrans(dict.fromkeys(",;|[](){}\"'=", " "))
_NOT_NUMBERS = str.maketrans(dict.fromkeys("0123456789.eEj+-:\n"))


class Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def without_comments(text: str) -> str:
    """Lines keep their numbers."""
    return _COMMENT.sub(lambda comment: "\n " * comment[0].count("\n") or " ", text)


def blocks(source: Source, line: int = 1) -> Iterator[tuple[int, str]]:
    """Text of any length without its comments, and the number of each block's first line."""
    left = ""
    for piece in decoded(source):
        if len(left := left + plain(piece)) <= 2 * BLOCK:
            continue
        comments = list(_COMMENT.finditer(left))
        last = comments[-1][0] if comments and comments[-1].end() == len(left) else ""
        text = without_comments(left[: len(left) - len(last)])
        left = text.lstrip(" \n")
        line += text.count("\n", 0, len(text) - len(left))
        while len(left) > BLOCK:  # cut after a line, or within a very long one after a cell
            end = next((at for mark in "\n;\t ," if (at := left.rfind(mark, 0, BLOCK) + 1)), BLOCK)
            yield line, left[:end]
            line, left = line + left.count("\n", 0, end), left[end:]
        # A comment may go on in the next piece. Only its marks and line ends matter.
        left += last[:20] + "\n" * last[20:-2].count("\n") + last[20:][-2:]
    left = without_comments(left).rstrip("\0")
    yield line, left[: left.find("\n", len(left.rstrip(" \t\n,;"))) + 1 or None]  # less empty rows


def split_lines(text: str) -> list[Line]:
    """The rows that hold anything. A line is one row, unless it is an array in source code."""
    text = _tidied(without_comments(text).replace("{", "[").replace("}", "]"))
    if text.count("\n") + text.count("]") > MAX_LINES:
        raise InputError(f"the file has more than {MAX_LINES} lines")
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_ENTRIES_PER_LINE < sum(map(line.count, " \t,;|")):
            raise InputError(f"line {number} has more than {MAX_ENTRIES_PER_LINE} separators")
        if line.lstrip().startswith("[") or line.rstrip(" \t,;)").endswith("]"):
            parts = [row.strip("[), \t") for row in re.split(r"[;\]]", line)]
        else:
            parts = [line.rstrip(" ").removesuffix(";") if line.count(";") == 1 else line]
        lines += [Line(number, row) for row in map(_cells, parts) if any(row)]
        if len(lines) > MAX_LINES:
            raise InputError(f"the file has more than {MAX_LINES} rows")
    return lines


def rows_of(block: str, *, as_words: bool) -> list[list[str]]:
    """The cells of each line. `as_words`, any space, separator or bracket parts them."""
    block = block.replace(", ", ",") if "\t" not in block and ";" not in block else block
    marks = set(block.translate(_NOT_NUMBERS))
    if len(marks) == 1 and not as_words and (mark := min(marks)) in ",;\t":  # the quick way
        return [line.split(mark) if line else [] for line in block.split("\n")]
    block = _tidied(block)
    if as_words or marks <= {" "}:
        return [line.split() for line in block.translate(_PARTINGS).split("\n")]
    return [_cells(line) for line in block.split("\n")]


def _tidied(text: str) -> str:
    """`x = np.array([` becomes `[`, and `1 + 2j` or `3 + 17` one cell."""
    text = _ASSIGNMENT.sub("", text) if "[" in text else text
    text = _PADDED.sub(r"\1", text) if "j" in text else text
    return _SPACED_SIGN.sub(r"\1", text) if "+ " in text or "- " in text else text


def _cells(row: str) -> list[str]:
    """A cell is empty where separators mark its place."""
    inner, row = row.strip(), row.strip(" ")
    mark = next((mark for mark in ";|\t," if mark in inner), "\t" if "\t" in row else " ")
    if '"' not in row:
        cells = row.split(mark) if mark != " " else row.split()
    else:
        try:
            cells = next(csv.reader([row], delimiter=mark, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"a line with quotes is damaged: {error}") from None
    if mark == "\t":  # tabs may also just align what spaces or commas part
        if any(" " in cell.strip() and re.fullmatch(r"[-\d ,]+", cell) for cell in cells):
            return row.replace(",", " ").split()
        cells = [cell.strip(" ,") for cell in cells]
    return [cell.strip().strip("'") for cell in cells]


@lru_cache(maxsize=1024)
def number(cell: str) -> complex | None:
    """Also with a decimal comma, MATLAB's 1+2i, or an accountant's (1.5) for a minus."""
    cell = cell.lower().replace(",", ".").replace("+-", "-")
    cell = re.sub(r"^\(([\d.]+)\)$", r"-\1", re.sub(r"i(?=\)?$)", "j", cell))
    try:
        return None if len(cell) > 80 or "_" in cell or cell == "j" else complex(cell)
    except ValueError:
        return None


def value(cell: str) -> complex | None:
    """A number, or NaN where the cell says that one is missing."""
    return math.nan if cell.lower() in MISSING else number(cell)


def is_imaginary(cell: str) -> bool:
    return cell.rstrip(")").endswith(("i", "j", "I", "J"))


def may_group_thousands(cells: list[str]) -> bool:
    """Whether all that are not whole are like 1,200 or 1.200."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    return bool(marked) and all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", c) for c in marked)


def puts_q_first(names: list[str]) -> bool:
    heading = " ".join(re.findall("[a-z]+", " ".join(names).lower()))
    return bool(re.match(r"(q|im|imag\w*|quad\w*) (\w+ )?(i|re|real|in ?phase)\b", heading))


def bad_cell(line: int, cell: str, expected: str) -> InputError:
    shown = repr(cell[:30]) if cell else "an empty cell"
    return InputError(f"line {line}: {shown} is not {expected}")
