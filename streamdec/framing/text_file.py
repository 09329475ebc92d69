"""Small text files of numbers, as editors and spreadsheets save them."""

import codecs
import os
import re
from collections.abc import Iterator

from streamdec.errors import InputError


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
    """Numbered from 1, and without comments or quotes. Empty ones are left out."""
    for number, whole in enumerate(text.splitlines(), 1):
        line = re.sub("[#%].*|[\"']", "", whole).replace("−", "-").strip()
        if re.fullmatch(r"[^\[(]*[;\t][^\])]*", line):  # so commas do not part the columns
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        if line:
            yield number, line
