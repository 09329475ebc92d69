"""Samples written as text or CSV: real numbers, pairs of I and Q, or numbers like 1-2j."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.files.text import encoding_of, plain, with_newlines
from streamdec.errors import InputError
from streamdec.recordings.contents import Contents, Request
from streamdec.recordings.source import Source
from streamdec.recordings.text_layout import Layout, is_number, layout_of, rows_of

_BLOCK = 1 << 16
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f\x7f]")


def looks_like_text(start: bytes, request: Request) -> bool:
    text = plain(start.decode(encoding_of(start), errors="replace"))
    if _CONTROL.search(text):
        return False
    # Samples of one byte and one sign can be all printable, but they do not spell numbers.
    cells = [cell for row in rows_of(text[len(text) // 2 :], False) for cell in row][1:-1]
    if len(cells) >= 8 and sum(map(is_number, cells)) >= 0.9 * len(cells):
        return True
    is_wide = request.format.dtype not in ("i8", "u8")
    is_mostly_ascii = 4 * len(text.encode("ascii", "ignore")) > 3 * len(text)
    return (
        is_wide and is_mostly_ascii and bool(re.search(r"[\r\n]", text) and re.search(r"\w", text))
    )


def read(source: Source, request: Request) -> Contents:
    return read_table(blocks(source.pieces(size=_BLOCK), encoding_of(source.peek(4))), request)


def blocks(pieces: Iterable[bytes], encoding: str) -> Iterator[str]:
    """The text in blocks that end with a line, or within a very long one with a number."""
    decoder, left = codecs.getincrementaldecoder(encoding)(errors="replace"), ""
    for piece in pieces:
        try:
            left += plain(decoder.decode(piece)).replace("\x1a", "")
        except UnicodeError as error:
            raise InputError(f"the text is damaged: {error}") from None
        while len(left) > _BLOCK:
            start = left[:_BLOCK]
            end = next((at for mark in "\n\r;\t ," if (at := start.rfind(mark) + 1)), _BLOCK)
            yield with_newlines(left[:end])
            left = left[end:]
    yield with_newlines(left)


def read_table(text: Iterator[str], request: Request, line: int = 1) -> Contents:
    """`line` is the number of the text's first line in its file."""
    first = next(text)
    layout = layout_of(first, request)
    pieces = _pieces(chain([first], text), layout, line)
    start = next(pieces)  # what is wrong here is a mistake, not a flaw in a long recording
    return Contents(
        "the text",
        start.dtype,
        chain([start], pieces),
        is_complex=layout.is_complex or None,
        is_scaled=bool((start == np.round(start)).all()),
    )


def _pieces(text: Iterable[str], layout: Layout, line: int) -> Iterator[NDArray[Any]]:
    skipped = layout.first_row
    for block in text:
        rows = rows_of(block, layout.has_decimal_commas)[skipped:]
        yield _numbers(rows, layout, line + skipped)
        line, skipped = line + block.count("\n"), 0


def _numbers(rows: list[list[str]], layout: Layout, line: int) -> NDArray[Any]:
    if layout.columns:
        for number, row in enumerate(rows, line):
            if row and len(row) != layout.width:
                raise InputError(f"line {number} has {len(row)} entries, not {layout.width}")
        rows = [[row[column] for column in layout.columns] if row else row for row in rows]
    cells = list(chain.from_iterable(rows))
    try:
        return np.array(cells, complex if layout.is_complex else float).view(float)
    except ValueError:
        for number, row in enumerate(rows, line):
            for cell in row:
                if not is_number(cell) or ("j" in cell.lower() and not layout.is_complex):
                    raise InputError(f"line {number}: {cell[:30]!r} is not a sample") from None
        raise
