"""Formats with a header and then a line for each entry: MatrixMarket's and libldpc's."""

import io
import re
from itertools import islice
from typing import Any

from streamdec.codes.block import BlockCode, check_size
from streamdec.codes.construction.rate_matching import shorten
from streamdec.codes.files.cells import integers
from streamdec.codes.files.positions import matrix_of
from streamdec.errors import InputError
from streamdec.files.source import library_errors
from streamdec.files.tables import Line, bad_cell, without_comments

_SIZES = ("nc", "mc", "nnz")
_LIBLDPC_KEY = re.compile(r"^[ \t]*(nc|mc|nnz|puncture|shorten) ?(?:\[(\d{1,9})\])? ?:(.*)", re.M)


def parse_matrix_market(banner: str, lines: list[Line]) -> Any:
    from scipy.io import mmread

    words = banner.lower().replace(",", " ").split()[1:5]
    if len(words) != 4 or words[2] == "complex":
        raise InputError("the banner must be like %%MatrixMarket matrix coordinate integer general")
    listed = words[1] == "coordinate"
    if not lines or len(sizes := integers(lines[0])) != 2 + listed:
        raise InputError("the banner must be followed by rows, columns" + ", entries" * listed)
    check_size(*sizes)
    body = lines[1:]
    if listed and len(body) != sizes[2]:
        raise InputError(f"the header says {sizes[2]} entries, but {len(body)} follow")
    if not listed and sizes[0] * (sizes[1] - 1) > 2 * len(body):
        raise InputError(f"{len(body)} entries are too few for {sizes[0]} × {sizes[1]}")
    if words[3] != "general" and sizes[0] != sizes[1]:
        raise InputError(f"a {words[3]} matrix cannot be {sizes[0]} × {sizes[1]}")
    width = 2 * listed + (words[2] != "pattern")
    clean = [f"%%MatrixMarket {' '.join(words)}", " ".join(map(str, sizes))]
    for line in body:  # SciPy's reader would cut 0.5 down to 0, and overlook extra numbers
        numbers = integers(line, width)
        if listed and not (1 <= numbers[0] <= sizes[0] and 1 <= numbers[1] <= sizes[1]):
            place = " ".join(line.cells[:2])
            raise bad_cell(line.number, place, f"within {sizes[0]} × {sizes[1]}, counted from 1")
        clean.append(" ".join(map(str, numbers)))
    with library_errors("MatrixMarket"):
        return mmread(io.BytesIO("\n".join([*clean, ""]).encode()))


def parse_libldpc(content: str, lines: list[Line]) -> BlockCode | None:
    """None for another format. Places count from 0, and a generator may follow the `nnz` ones."""
    keys: dict[str, list[int]] = {}
    found = list(islice(_LIBLDPC_KEY.finditer(without_comments(content)), 5))
    if not {"nc", "mc"} <= {key[1] for key in found}:
        return None
    for key in found:
        line = Line(key.string.count("\n", 0, key.start()) + 1, key[3].replace(",", " ").split())
        count = 1 if key[1] in _SIZES else int(key[2] or len(line.cells))
        keys[key[1]] = integers(line, count)
    if len(lines) < (count := keys.get("nnz", [len(lines)])[0]) or count < 1:
        raise InputError("libldpc's header must be followed by nnz lines of a row and a column")
    rows, columns = zip(*(integers(line, 2) for line in lines[:count]), strict=True)
    block = matrix_of(rows, columns, 0, keys["mc"] + keys["nc"])
    block = BlockCode(block.shape, block.rows, block.columns, keys.get("puncture", ()))
    return shorten(block, keys.get("shorten", ()))
