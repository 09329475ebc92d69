"""Octave's text format, where lines like `# rows: 3` precede the numbers of each variable."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np

from streamdec.errors import InputError
from streamdec.files.arrays import Array, Pieces, numbers, values_of
from streamdec.files.source import Source, pieces_of
from streamdec.files.tables import blocks, rows_of
from streamdec.files.text import BLOCK

MAGIC = re.compile(r"[#%] ?name:[^\n]{1,200}\n\s*[#%] ?type:")

_KEY = re.compile(r"\s*[#%] ?(name|type|rows|columns|ndims|nnz):(.*)\n?")
_NUMERIC = re.compile(r"(global )?(sparse )?(bool |(float )?(complex )?|u?int\d+ )matrix")


def variables(file: IO[bytes]) -> Iterator[tuple[str, Array]]:
    """From UTF-8. Fields of structures and elements of cells count too."""
    found: list[tuple[dict[str, str], list[int]]] = []  # the keys; the first line, start and stop
    number = 1
    while line := file.readline(BLOCK).decode(errors="replace"):
        number += line.endswith("\n")
        if (key := _KEY.fullmatch(line)) and key[1] == "name":
            found.append(({}, []))
        keys, place = found[-1] if found else ({}, [0, 0, 0])
        if key or ("ndims" in keys and "lengths" not in keys):
            keys[key[1] if key else "lengths"] = (key[2] if key else line).strip()
            place[:] = number, file.tell(), file.tell()
        place[2] = file.tell()
    for keys, place in found:
        if not _NUMERIC.fullmatch(kind := keys.get("type", "")):
            continue
        lengths = keys.get("lengths") or f"{keys.get('rows')} {keys.get('columns')}"
        is_sparse, is_complex = "sparse" in kind, "complex" in kind
        entries = keys.get("nnz") if is_sparse else "0"
        if not re.fullmatch(r"\d{1,12}:(\s+\d{1,12}){2,64}", f"{entries}: {lengths}", re.ASCII):
            raise InputError(f"the size of Octave's variable {keys['name'][:40]!r} is damaged")
        shape = tuple(map(int, lengths.split()))
        count = 3 * int(keys["nnz"]) if is_sparse else math.prod(shape) * (1 + is_complex)
        dtype = np.dtype(complex if is_complex else float)
        pieces = partial(numbers, _numbers(file, keys["name"], count, *place), dtype)
        yield keys["name"], Array("Octave", shape, dtype, "ndims" in keys, pieces, is_sparse)


def _numbers(file: IO[bytes], name: str, count: int, line: int, start: int, stop: int) -> Pieces:
    seen = 0
    for at, block in blocks(Source(Source(pieces_of(file, start)).pieces(stop - start)), line):
        values = values_of(rows_of(block, as_words=True), at, "a number")
        yield values[: max(count - seen, 0)]
        seen += values.size
    if seen != count:
        raise InputError(f"{name[:40]!r} should have {count} numbers, but has {seen}")
