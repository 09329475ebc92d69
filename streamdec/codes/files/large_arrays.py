"""The ones of a full matrix that is too large to hold, picked out as it is unpacked."""

import io
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from streamdec.codes.block import check_size
from streamdec.errors import InputError

_PIECE = 1 << 22
_MAT_HEADER = 128
_COMPRESSED, _SPARSE_CLASS, _COMPLEX_FLAG = 15, 5, 0x800
_MAT_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


def sparse_from(
    read: Callable[[int], bytes], shape: tuple[int, int], dtype: np.dtype[Any], by_columns: bool
) -> Any:
    from scipy.sparse import coo_array

    if dtype.kind not in "buif":
        raise InputError(f"it holds an array of {dtype}, not a real matrix")
    rows, columns = check_size(*shape)
    places, values, found = [], [], 0
    for start in range(0, rows * columns, _PIECE):
        count = min(_PIECE, rows * columns - start)
        if len(data := read(count * dtype.itemsize)) < count * dtype.itemsize:
            raise InputError(f"the file is too short for its array of shape {shape}")
        piece = np.frombuffer(data, dtype)
        nonzero = np.flatnonzero(piece != 0)
        check_size(rows, columns, found := found + nonzero.size)
        places.append(start + nonzero)
        values.append(piece[nonzero].astype(np.float64))
    where = np.unravel_index(np.concatenate(places), shape, order="F" if by_columns else "C")
    return coo_array((np.concatenate(values), where), shape=shape)


def sparse_from_mat(data: bytes, shape: tuple[int, int]) -> Any:
    """`data` is a version 5 file with one variable. None if that is sparse already."""
    order = "<" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">"
    read: Callable[[int], bytes] = io.BytesIO(data[_MAT_HEADER + 8 :]).read
    if struct.unpack_from(order + "I", data, _MAT_HEADER)[0] == _COMPRESSED:
        read = _inflating(read)
        read(8)

    def element() -> bytes:
        """One of the short ones before the numbers. Up to four bytes lie within the tag."""
        kind, size = struct.unpack(order + "II", tag := read(8))
        return tag[4:] if kind >> 16 else read(min(size + -size % 8, 1 << 16))

    (flags,) = struct.unpack_from(order + "I", element())
    if flags & 0xFF == _SPARSE_CLASS:
        return None
    if flags & _COMPLEX_FLAG:
        raise InputError("it holds complex numbers, not a real matrix")
    element(), element()  # the shape and the name
    kind, _ = struct.unpack(order + "II", read(8))
    return sparse_from(read, shape, np.dtype(order + _MAT_TYPES[kind]), by_columns=True)


def _inflating(read: Callable[[int], bytes]) -> Callable[[int], bytes]:
    inflater = zlib.decompressobj()

    def inflated(size: int) -> bytes:
        pieces = []
        while size and not inflater.eof:
            packed = inflater.unconsumed_tail or read(1 << 16)
            pieces.append(inflater.decompress(packed, size))
            size -= len(pieces[-1])
            if not packed and not pieces[-1]:
                break
        return b"".join(pieces)

    return inflated
