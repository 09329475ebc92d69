"""Octave's text format, where lines like `# rows: 3` precede the numbers of each variable."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from streamdec.codes.block import check_size, indices
from streamdec.codes.files.text import Line, bad_cell, real_number, split_lines
from streamdec.codes.files.variables import Names, choose
from streamdec.errors import InputError

MAGIC = re.compile(
    rb"(\xef\xbb\xbf)?(?:[ \t]*(?:[#%][^\n]*)?\r?\n)*?[#%] name: [^\n]+\n[#%] type: "
)

_KEY = re.compile(rb"(?:\xef\xbb\xbf)?\s*[#%] ?(name|type|rows|columns|ndims|nnz):(.*)\n?")
_FULL = re.compile(r"(global )?(bool |(float )?(complex )?|u?int\d+ )matrix")
_LONGEST_LINE = 1 << 16  # a longer one is read in parts


@dataclass
class Variable:
    """Its numbers are the bytes from `start` to `stop`, which begin on line number `line`."""

    name: str
    keys: dict[str, str] = field(default_factory=dict)
    start: int = 0
    stop: int = 0
    line: int = 0

    @property
    def kind(self) -> str:
        return self.keys.get("type", "")

    @property
    def is_full_array(self) -> bool:
        return bool(_FULL.fullmatch(self.kind))

    @property
    def is_sparse(self) -> bool:
        return "sparse" in self.kind

    @property
    def is_by_columns(self) -> bool:
        """Otherwise a full array is written a row a line."""
        return "ndims" in self.keys

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = self.keys.get("lengths") or " ".join(
            self.keys.get(key, "?") for key in ("rows", "columns")
        )
        if not re.fullmatch(r"\d{1,12}(\s+\d{1,12})+", lengths, re.ASCII):
            raise InputError(f"the size of Octave's variable {self.name[:40]!r} is damaged")
        return tuple(map(int, lengths.split()))


def variables(file: IO[bytes]) -> Iterator[Variable]:
    """Fields of structures and elements of cells count too. A name that returns is numbered."""
    found, names, number = None, Names(), 1
    while line := file.readline(_LONGEST_LINE):
        number += line.endswith(b"\n")
        key = _KEY.fullmatch(line)
        if key and key[1] == b"name":
            if found:
                yield found
            found = Variable(names.add(key[2].decode(errors="replace").strip()))
        elif not found:
            continue
        elif key:
            found.keys[key[1].decode()] = key[2].decode(errors="replace").strip()
        elif found.is_by_columns and "lengths" not in found.keys:
            found.keys["lengths"] = line.decode(errors="replace").strip()
        else:
            found.stop += len(line)
            continue
        found.start = found.stop = file.tell()
        found.line = number
    if found:
        yield found


def is_octave(content: str) -> bool:
    return bool(re.search(r"[#%] ?name:[^\n]{1,200}\n\s*[#%] ?type:", content))


def parse_matrix(content: str, variable: str | None) -> Any:
    """A NumPy array or a SciPy sparse matrix."""
    data = content.encode()
    matrices = {
        found.name: found
        for found in variables(io.BytesIO(data))
        if (found.is_full_array or found.is_sparse) and len(found.shape) == 2
    }
    names = [name for name in matrices if min(matrices[name].shape) > 1 or name == variable]
    found = matrices[choose(names, variable)]
    if "complex" in found.kind:
        raise InputError(f"{found.name!r} holds complex numbers, not a real matrix")
    body = split_lines(data[found.start : found.stop].decode(errors="replace"))
    numbers = np.array([value for line in body for value in _reals(line, found.line - 1)])
    rows, columns = found.shape
    count = found.keys.get("nnz", "")[:12]
    if found.is_sparse and not count.isdecimal():
        raise InputError(f"the sparse matrix {found.name!r} lacks its number of entries, nnz")
    expected = 3 * int(count) if found.is_sparse else rows * columns
    if numbers.size != expected or not expected:
        raise InputError(f"{found.name!r} should have {expected} numbers, but has {numbers.size}")
    if not found.is_sparse:
        return numbers.reshape(found.shape, order="F" if found.is_by_columns else "C")
    from scipy.sparse import coo_array

    check_size(rows, columns)
    places = (
        indices("a row, less 1,", numbers[0::3] - 1, rows),
        indices("a column, less 1,", numbers[1::3] - 1, columns),
    )
    return coo_array((numbers[2::3], places), shape=found.shape)


def _reals(line: Line, lines_before: int) -> Iterator[float]:
    for cell in filter(None, line.cells):
        if (value := real_number(cell)) is None:
            raise bad_cell(line._replace(number=lines_before + line.number), cell, "a number")
        yield value
