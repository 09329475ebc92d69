"""Small text files of numbers, as editors and spreadsheets save them."""

import codecs
import os
import re
from collections.abc import Iterator

from streamdec.errors import InputError

_NOT_DATA = re.compile(r"""(#(?![A-Z]+[/!?])|%).*|["']""")  # a spreadsheet's #N/A is no comment
_NUMBER = re.compile(r"(^|[\s,;(\[])[-+]?\.?\d[\d.e+-]*[ij]?($|[\s,;)\]])", re.IGNORECASE)


def read_text(path: str | os.PathLike[str], longest_bytes: int) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(longest_bytes + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    if len(data) > longest_bytes:
        raise InputError(f"the file is over {longest_bytes} bytes")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError("the file is not text")
    return text


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Numbered from 1, and without comments, quotes, empty lines, or headings before any number."""
    has_begun = False
    for number, whole in enumerate(text.splitlines(), 1):
        line = _NOT_DATA.sub("", whole).replace("−", "-").strip(" \t,;")
        if re.fullmatch(r"[^\[(]*[;\t][^\])]*", line):  # so commas do not part the columns
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        has_begun = has_begun or bool(_NUMBER.search(line))
        if line and has_begun:
            yield number, line
