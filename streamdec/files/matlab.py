"""The numeric variables of MATLAB's .mat files, versions 4 to 7.

SciPy's reader holds a variable whole, stops at an object, and can crash on a damaged file.
"""

import math
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from streamdec.files.arrays import Array, Pieces, Shape, interleaved, joined, numbers
from streamdec.files.source import PIECE_BYTES, Source, library_errors, pieces_of, unpacking

MAGIC = re.compile(rb"MATLAB 5\.0 MAT-file|.{124}(\0\x01IM|\x01\0MI)[\x0e\x0f\0]\0\0", re.DOTALL)
# Version 4 has no magic: a type, the rows and columns, whether it is complex, and a name.
MAGIC_4 = re.compile(
    rb"([\0-\x34]\0\0\0.{8}[\0\x01]\0\0\0[\x02-\x40]\0\0\0|\0\0[\x03\x04].{9}\0\0\0[\0\x01]\0\0\0.)"
    rb"[A-Za-z_][!-~]{0,62}\0",
    re.DOTALL,
)

_NAME = "the .mat file"
_INTEGERS = ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")
_CLASSES = dict(enumerate(("f8", "f8", "f4", *_INTEGERS), 5))  # the first is sparse
_STORED = dict(zip((1, 2, 3, 4, 5, 6, 12, 13, 7, 9), (*_INTEGERS, "f4", "f8"), strict=True))
_STORED_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_SPARSE, _COMPRESSED, _LOGICAL_FLAG, _COMPLEX_FLAG = 5, 15, 0x200, 0x800


def variables(file: IO[bytes]) -> Iterator[tuple[str, Array]]:
    """Text, cells, structures and objects are skipped, and so is the unnamed workspace."""
    order, at, end = "<" if file.read(128)[-2:] == b"IM" else ">", 128, file.seek(0, 2)
    with library_errors(".mat"):
        while at != end:
            file.seek(at)
            kind, size = struct.unpack(order + "II", file.read(8))
            body = partial(_body, file, at + 8, size, kind == _COMPRESSED)
            flags, shape, name = _header(body(), order)
            if name:
                is_complex, kept = bool(flags & _COMPLEX_FLAG), _CLASSES[flags & 0xFF]
                array = _array(shape, is_complex, partial(_entries, body, order), kept)
                yield name, array._replace(is_sparse=flags & 0xFF == _SPARSE)
            at = min(at + 8 + size, end)


def variables_4(file: IO[bytes]) -> Iterator[tuple[str, Array]]:
    def entries(start: int, count: int, dtype: np.dtype[Any]) -> Pieces:
        return numbers(Source(pieces_of(file, start)).exactly(count * dtype.itemsize, _NAME), dtype)

    order = "<" if any(file.read(2)) or not any(file.read(2)) else ">"  # the type is a small number
    at, end = 0, file.seek(0, 2)
    with library_errors(".mat"):
        while at < end:
            file.seek(at)
            kind, rows, columns, flag, length = struct.unpack(order + "5I", file.read(20))
            name, start = file.read(min(length, 256)).decode("latin1").strip("\0"), at + 20 + length
            dtype, is_complex = np.dtype(order + _STORED_4[kind % 100 // 10]), flag == 1
            stored = partial(entries, start, count := rows * columns * (1 + is_complex), dtype)
            array = _array((rows, columns), is_complex, stored)
            if kind % 10 == 2:  # a table of rows, columns and values, which ends with the shape
                table = array.whole()
                shape, triples = (int(table[-1, 0]), int(table[-1, 1])), [table[:-1].ravel()]
                array = _array(shape, columns != 3, partial(iter, triples))._replace(is_sparse=True)
            if kind % 10 != 1:  # that is text
                yield name, array
            at = start + count * dtype.itemsize


def _array(shape: Shape, is_complex: bool, stored: Callable[[], Pieces], kept: str = "f8") -> Array:
    """Whole numbers are stored in the smallest type that holds them, and real parts come first."""

    def pieces() -> Pieces:
        entries = _as(kept, stored())
        if not is_complex:
            return entries
        return (pairs.view(complex) for pairs in interleaved(_as("f8", entries), math.prod(shape)))

    return Array(".mat", shape, np.dtype(complex if is_complex else kept), True, pieces)


def _body(file: IO[bytes], start: int, size: int, is_compressed: bool) -> Source:
    def inflated() -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        for packed in stored:
            while data := inflater.decompress(packed, PIECE_BYTES):
                yield data
                packed = inflater.unconsumed_tail

    stored = Source(pieces_of(file, start)).exactly(size, _NAME)
    source = Source(unpacking(inflated(), ".mat") if is_compressed else stored)
    source.skip(8 * is_compressed)  # the same kind of tag as before a plain variable
    return source


def _header(source: Source, order: str) -> tuple[int, Shape, str]:
    """The flags, the shape and the name. What is not numeric gets no name."""

    def field() -> bytes:
        return next(_element(source, order)[1], b"")

    (flags,) = struct.unpack_from(order + "I", field())
    if flags & 0xFF not in _CLASSES:
        return flags, (), ""
    shape = tuple(np.frombuffer(field(), order + "u4")[:64].tolist())
    return flags, shape, field().decode("latin1")


def _element(source: Source, order: str) -> tuple[np.dtype[Any], Iterator[bytes]]:
    """A short one is read at once. Up to four bytes lie within its tag."""

    def data() -> Iterator[bytes]:
        yield from source.exactly(size, _NAME)
        source.skip(-size % 8)

    kind, size = struct.unpack(order + "II", tag := source.read(8))
    dtype = np.dtype(order + _STORED.get(kind & 0xFFFF, "u1"))
    if kind >> 16:
        return dtype, iter([tag[4 : 4 + (kind >> 16)]])
    return dtype, iter([b"".join(data())]) if size < 1024 else data()


def _entries(body: Callable[[], Source], order: str) -> Pieces:
    def part(count: int | None = None, dtype: Any = None) -> Pieces:
        stored, data = _element(source, order)
        for piece in numbers(data, dtype or stored):
            if count is not None and (count := count - piece.size) < 0:
                break
            yield piece
        if count:
            raise ValueError("a variable does not have the size of its shape")

    with library_errors(".mat"):
        flags, shape, _ = _header(source := body(), order)
        if flags & 0xFF != _SPARSE:
            for _ in range(2 if flags & _COMPLEX_FLAG else 1):
                yield from part(math.prod(shape))
        else:
            rows, starts = joined(part(), "u1"), joined(part(), "u1").astype(np.int64)
            is_logical = flags & _LOGICAL_FLAG  # its tag may say doubles where there are bytes
            values = joined(part(dtype=np.dtype("u1") if is_logical else None), "u1")
            values = np.ones(rows.size) if is_logical and values.size > rows.size else values
            if starts[0] or (np.diff(starts) < 0).any() or starts[-1] > rows.size:
                raise ValueError("the columns of a sparse matrix are out of order")
            columns = np.repeat(np.arange(1, starts.size), np.diff(starts))
            yield np.stack([rows[: columns.size] + 1.0, columns, values[: columns.size]], 1).ravel()
        if source.skip(1 << 62) >= 8:  # this also reaches the checksum
            raise ValueError("a variable has more than its entries")


def _as(dtype: str, pieces: Pieces) -> Pieces:
    for piece in pieces:
        with np.errstate(all="ignore"):
            converted = piece.astype(dtype, copy=False)
        yield converted
