"""An array in a file, which is read in pieces so that its size does not matter."""

import math
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from io import BytesIO
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from streamdec.errors import InputError
from streamdec.files.source import LARGEST_FILE, Source, library_errors
from streamdec.files.tables import bad_cell, value

NPY_MAGIC = npy.MAGIC_PREFIX
_LONGEST_NPY_HEADER = 10_000

Pieces = Iterator[NDArray[Any]]
Shape = tuple[int, ...]


class Array(NamedTuple):
    """`pieces` gives the entries in the stored order, and may be called once.

    Those of a sparse array are a row, a column and a value in turn, counted from 1.
    """

    format: str
    shape: Shape
    dtype: np.dtype[Any]
    by_columns: bool
    pieces: Callable[[], Pieces]
    is_sparse: bool = False

    def whole(self) -> NDArray[Any]:
        entries = joined(self.pieces(), self.dtype)
        return entries.reshape(self.shape, order="F" if self.by_columns else "C")


def joined(pieces: Pieces, dtype: DTypeLike) -> NDArray[Any]:
    held, size = [np.empty(0, dtype)], 0
    for piece in pieces:
        held.append(piece)
        if (size := size + piece.nbytes) > LARGEST_FILE:
            raise InputError(f"its array is too large: over {LARGEST_FILE >> 20} MiB")
    return np.concatenate(held)


def read_npy(source: Source) -> Array:
    """NumPy itself reads no pipe, and allocates whatever a header claims."""
    is_first_version = source.read(len(NPY_MAGIC) + 2) == NPY_MAGIC + b"\x01\x00"
    size = source.read(2 if is_first_version else 4)
    header = size + source.read(min(int.from_bytes(size, "little"), _LONGEST_NPY_HEADER))
    parse = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    with library_errors(".npy"), warnings.catch_warnings(action="ignore"):
        shape, by_columns, dtype = parse(BytesIO(header))
        np.broadcast_to(0, shape)  # refuses a shape that no array can have

    def pieces() -> Pieces:
        if dtype.hasobject or dtype.shape or not dtype.itemsize:
            raise InputError(f"it holds an array of {dtype}, not of numbers")
        data = source.exactly(math.prod(shape) * dtype.itemsize, "the .npy file")
        yield from numbers(data, dtype)
        if source.peek(1):
            raise InputError("more data follows the .npy array, and was not read")

    return Array(".npy", shape, dtype, by_columns, pieces)


def numbers(pieces: Iterable[Any], dtype: np.dtype[Any]) -> Pieces:
    """From bytes that are cut anywhere."""
    left = b""
    for piece in pieces:
        data = left + bytes(piece)
        count = len(data) // dtype.itemsize
        left = data[count * dtype.itemsize :]
        yield np.frombuffer(data, dtype, count)
    if left:
        raise InputError("the input ends inside a sample: it is cut off, or --dtype is wrong")


def values_of(rows: list[list[str]], line: int, expected: str, dtype: type = float) -> NDArray[Any]:
    """All the cells of some lines, of which the first has the number `line`."""
    with suppress(ValueError):  # the quick way
        return np.array([*chain.from_iterable(rows)], dtype)
    values = []
    for at, row in enumerate(rows, line):
        for cell in row:
            if (found := value(cell)) is None or (found.imag and dtype is float):
                raise bad_cell(at, cell, expected)
            values.append(found.real if dtype is float else found)
    return np.array(values, dtype)


def interleaved(pieces: Iterable[NDArray[Any]], half: int) -> Pieces:
    """All I and then all Q become I and Q in turn. The first `half` numbers wait on disk."""
    with tempfile.TemporaryFile() as waiting:
        for piece in pieces:
            first, second = np.split(piece, [half])
            if first.size:
                waiting.write(first.tobytes())
                if not (half := half - first.size):
                    waiting.seek(0)
            if second.size:
                partners = np.frombuffer(waiting.read(second.nbytes), second.dtype)
                yield np.stack([partners, second], 1, dtype=second.dtype).ravel()
