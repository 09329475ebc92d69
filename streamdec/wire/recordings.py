"""Soft symbols from a file or pipe: bare samples, or a NumPy .npy array."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedIOBase, BytesIO
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.wire.files import PIECE_SYMBOLS, pieces
from streamdec.wire.samples import SAMPLE_TYPES, SampleFormat, SampleReader

_LONGEST_HEADER = 10_000
_TYPE_NAMES = {dtype: name for name, dtype in SAMPLE_TYPES.items()}


class Recording:
    """Iterating gives one value for each symbol. A .npy header overrides the format's dtype.

    Afterwards `flaw` says how the file was incomplete, if it was.
    """

    def __init__(self, file: BufferedIOBase, sample_format: SampleFormat) -> None:
        self.format, self.flaw = sample_format, ""
        self._file = file
        self._start = file.read(len(npy.MAGIC_PREFIX))
        self._is_array = self._start == npy.MAGIC_PREFIX
        if self._is_array:
            self._stored, self._count = _numbers_in(*_read_header(file), sample_format.modulation)
            name = _TYPE_NAMES.get(self._stored.newbyteorder("<"), "f64")
            self.format = replace(sample_format, dtype=name)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        reader = SampleReader(self.format)
        for data in self._array_pieces() if self._is_array else self._bare_pieces():
            yield reader.read(data)
        if reader.leftover and not self.flaw:
            self.flaw = "the input ends inside a sample: it is cut off, or --dtype is wrong"

    def _bare_pieces(self) -> Iterator[bytes]:
        yield self._start
        yield from pieces(self._file, PIECE_SYMBOLS * self.format.sample_bytes)

    def _array_pieces(self) -> Iterator[NDArray[Any]]:
        size, left = self._stored.itemsize, self._count
        while left and len(data := self._file.read(size * min(left, PIECE_SYMBOLS))) >= size:
            numbers = np.frombuffer(data, self._stored, len(data) // size)
            left -= numbers.size
            with np.errstate(all="ignore"):  # a long double may saturate
                converted = numbers.astype(SAMPLE_TYPES[self.format.dtype], copy=False)
            yield converted
        if left:
            self.flaw = f"the .npy file is cut off: {left} of {self._count} numbers are missing"
        elif self._file.read(1):
            self.flaw = "more data follows the .npy array, and was not decoded"


def _read_header(file: BufferedIOBase) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran order, and the type."""
    is_first_version = file.read(2) == b"\x01\x00"
    size = file.read(2 if is_first_version else 4)
    header = BytesIO(size + file.read(min(int.from_bytes(size, "little"), _LONGEST_HEADER)))
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(header)
    except (ValueError, TypeError, LookupError, SyntaxError, TokenError, RecursionError):
        raise InputError("the .npy header is damaged") from None


def _numbers_in(
    shape: tuple[int, ...], is_fortran: bool, dtype: np.dtype[Any], modulation: str
) -> tuple[np.dtype[Any], int]:
    """The type and count of the real numbers in an array that is read row by row."""
    if min(shape, default=0) < 0:
        raise InputError("the .npy header is damaged")
    if dtype.kind not in "fic" and dtype != np.uint8:
        raise InputError(f"a .npy file must hold signed numbers or uint8, not {dtype}")
    if is_fortran and sum(length > 1 for length in shape) > 1:
        raise InputError("the .npy array is in Fortran order: save it flattened")
    if dtype.kind != "c":
        return dtype, math.prod(shape)
    if modulation == "real":
        raise InputError("the .npy array is complex: give --modulation bpsk or qpsk")
    return np.empty(0, dtype).real.dtype, 2 * math.prod(shape)
