"""Files that are read whole: text, TOML and short lists of numbers."""

import math
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streamdec.errors import InputError
from streamdec.files import tables, text
from streamdec.files.containers import Arrays, choose, layers
from streamdec.files.source import LARGEST_FILE, FilePath, Opener, Source, naming
from streamdec.files.tables import Line

_LONGEST_TOML = 16 << 20


@contextmanager
def unpacked(
    path: FilePath, variable: str | None = None
) -> Iterator[tuple[Source | Arrays, Opener]]:
    if "\0" in str(path):
        raise InputError("a file's name cannot hold a zero byte")
    with Opener(variable, LARGEST_FILE) as opener:
        yield [*layers(opener.open(Path(path)), opener)][-1], opener


def read_text(path: FilePath, longest: int, errors: str = text.LEGACY) -> str:
    with unpacked(path) as (found, _):
        if not isinstance(found, Source):
            raise InputError("the file holds arrays, not text")
        return text.whole(found, longest, errors)


def read_toml(path: FilePath) -> dict[str, Any]:
    """A legacy code page may only be in comments, since a name or a path must be exact."""
    with naming(path):
        lines = read_text(path, _LONGEST_TOML, "replace").split("\n")
        try:
            settings = tomllib.loads("\n".join(lines))
            if "\ufffd" not in repr(settings):
                return settings
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            quote = lines[int(place[1]) - 1] if place else next(filter(str.strip, lines[::-1]), "")
            raise InputError(f"not TOML: {error}: {quote.strip()[:80]!r}") from None
        except (RecursionError, ValueError):
            raise InputError("a value is nested too deeply or is too long") from None
        line = next((k for k, s in enumerate(lines, 1) if re.match("[^#]*\ufffd", s)), "a")
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8")


def read_rows(path: FilePath, longest: int) -> tuple[list[str], list[Line]]:
    """The words of the heading, and the rows of numbers below it, from text or from an array."""
    with unpacked(path) as (found, _):
        if not isinstance(found, Source):
            return [], _rows_of_array(found, longest // 4)
        content = tables.without_comments(text.plain(text.whole(found, longest)))
    content = "\n".join(line.strip(" \t,;") for line in content.split("\n"))
    if re.search(r"\d,\d+ +-?\d|\d +-?\d+,\d", content) and not re.search(r"\d\.|,\D", content):
        content = content.replace(",", ".")  # spaces part the cells, so these are decimal commas
    content = re.sub(r"\((\s*[-+.\w]+[\s,]+[-+.\w]+\s*)\)", r"[\1]", content)  # a pair is a row
    content = re.sub(r"\[[^\[\];]*\]", lambda row: _on_one_line(row[0]), content)
    heading: list[str] = []
    rows: list[Line] = []
    for number, cells in tables.split_lines(content):
        words = [word for cell in cells for word in _words(cell)]
        if not rows and 2 * sum(tables.value(word) is not None for word in words) < len(words):
            heading = words
        elif words:
            rows.append(Line(number, words))
    with_commas = [word for _, words in rows for word in words if "," in word]
    if tables.may_group_thousands(with_commas) and re.search('",|,"', content):
        raise InputError(f"{with_commas[0]} may have a thousands separator: save it without")
    return heading, rows


def _words(cell: str) -> list[str]:
    is_number = tables.number(cell) is not None
    return [cell] if is_number else tables.rows_of(cell, as_words=True)[0]


def _on_one_line(row: str) -> str:
    """JSON may give each number of a pair a line. The lines below keep their numbers."""
    is_pair = len(row.replace(",", " ").strip("[]").split()) == 2
    return row.replace("\n", " ") + "\n" * row.count("\n") if is_pair else row


def _rows_of_array(arrays: Arrays, most: int) -> list[Line]:
    names = [name for name, found in arrays.items() if math.prod(found.shape) > 1]
    if len(names) > 1:
        raise InputError("the file holds several arrays: save this one alone")
    array = arrays[choose(names, None, "array")]
    if array.is_sparse or array.dtype.kind not in "iufc" or len(array.shape) > 2:
        raise InputError("its array is no vector or table of numbers")
    if math.prod(array.shape) > most:
        raise InputError(f"its array is too large: over {most} numbers")
    table = array.whole().reshape(array.shape[0], -1)
    rows = (table.T if len(table) < min(3, table.shape[1]) else table).tolist()
    return [Line(k, [*map(str, row)]) for k, row in enumerate(rows, 1)]
