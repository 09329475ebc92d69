"""Samples written as text or CSV: real numbers, pairs of I and Q, or numbers like 1-2j."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from streamdec.errors import InputError
from streamdec.files import tables
from streamdec.files.arrays import Pieces, interleaved, numbers, values_of
from streamdec.files.source import Source, pieces_of
from streamdec.files.text import opening
from streamdec.recordings.contents import Contents, Request, of_text
from streamdec.recordings.text_layout import Layout, Rows, layout_of

_BLANK_LINE = re.compile(r"\d\n\n[-+]?[\d.]")

Parts = Iterator[tuple[int, np.ndarray]]  # the samples of a long row or a table's block, by line


def looks_like_text(source: Source, request: Request) -> bool:
    text = opening(source)
    if request.format.dtype not in ("i8", "u8") and re.search(r"\w", text):
        is_mostly_ascii = 4 * len(text.encode("ascii", "ignore")) > 3 * len(text)
        has_words = "\n" in text or (len(text) > 1000 and " " in text)
        if has_words and (is_mostly_ascii or re.match(r"(#|%|//|/\*) ?\w", text)):
            return True
    # Samples of one byte and one sign can be all printable, but they do not spell numbers.
    rows = tables.rows_of(text[len(text) // 2 :][-2000:], as_words=True)
    found = [tables.number(cell) is not None for row in rows for cell in row][1:-1]
    return len(found) >= 8 and sum(found) >= (0.3 if len(rows) > 16 else 0.9) * len(found)


def read(source: Source, request: Request) -> Contents:
    blocks = tables.blocks(source)
    layout = layout_of(*(first := next(blocks)), request)
    parts = _parts(chain([first], blocks), layout, request)
    may_be_two_rows = request.wants_i_and_q and not layout.width and not layout.is_complex
    pieces = _rows_as_i_and_q(parts) if may_be_two_rows else (piece for _, piece in parts)
    return of_text("the text", pieces, layout.is_complex)


def _parts(blocks: Iterable[tuple[int, str]], layout: Layout, request: Request) -> Parts:
    cut_line = 0
    for line, block in blocks:
        rows = layout.rows_of(block)
        if layout.has_labels:
            rows = [row[at != cut_line :] for at, row in enumerate(rows, line)]
        cut_line = line + len(rows) - 1 if block[-1:] != "\n" else 0
        rows, line = rows[max(layout.first_line - line, 0) :], max(layout.first_line, line)
        rows = _samples(rows, layout, line)
        if layout.width == 1 and _BLANK_LINE.search(block):
            request.warn("blank", "empty lines are skipped: write NaN where a sample is missing")
        for at, part in enumerate([rows] if layout.width else ([row] for row in rows), line):
            samples = values_of(part, at, "a sample", complex if layout.is_complex else float)
            if np.isnan(samples).any():
                request.warn("missing", "the text has missing values, which count as erasures")
            if samples.size:
                yield at, samples.view(float)


def _samples(rows: Rows, layout: Layout, line: int) -> Rows:
    """Only the cells that are samples."""
    width, needed, columns = layout.width, layout.needed, layout.columns
    if not columns:  # a separator may end a row, unless that leaves a table's row a cell short
        return [row[:-1] if row[-1:] == [""] and len(row) != needed else row for row in rows]
    if layout.has_times:  # then an empty row stands for no sample
        rows = [row if any(row) else [] for row in rows]
    for at, row in enumerate(rows, line):
        if len(row) != width and row and (len(row) < needed or any(row[width:])):
            raise InputError(f"line {at} has {len(row)} entries, not {width}")
    return [row and [row[column] for column in columns] for row in rows]


def _rows_as_i_and_q(parts: Parts) -> Pieces:
    """If there are just two, of one length. Until that is known, they wait on disk."""
    lengths = Counter[int]()
    with tempfile.TemporaryFile() as waiting:
        for line, samples in parts:
            waiting.write(samples.tobytes())
            lengths[line] += samples.size
            if len(lengths) > 2:
                break
        held, sizes = numbers(pieces_of(waiting, 0), np.dtype(float)), [*lengths.values()]
        is_pair = len(sizes) == 2 and sizes[0] == sizes[1] > 2
        yield from interleaved(held, sizes[0]) if is_pair else held
    yield from (samples for _, samples in parts)
