"""NumPy's .npy arrays, read row by row."""

import math
import warnings
from collections.abc import Iterator
from io import BytesIO
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from streamdec.errors import InputError
from streamdec.recordings.contents import Contents, Request, exactly, numbers
from streamdec.recordings.source import Source

MAGIC = npy.MAGIC_PREFIX
_LONGEST_HEADER = 10_000


def read(source: Source, _: Request, name: str = "the .npy file") -> Contents:
    shape, is_fortran, dtype = read_header(source)
    if not holds_samples(dtype):
        raise InputError(f"{name} must hold signed numbers or uint8, not {dtype}")
    if is_fortran and sum(length > 1 for length in shape) > 1:
        raise InputError("the .npy array is in Fortran order: save it flattened")

    def data() -> Iterator[bytes]:
        yield from exactly(source, math.prod(shape) * dtype.itemsize, name)
        if source.peek(1):
            raise InputError("more data follows the .npy array, and was not decoded")

    real = np.empty(0, dtype).real.dtype
    return Contents(name, real, numbers(data(), real), is_complex=dtype.kind == "c" or None)


def holds_samples(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "fic" or dtype == np.uint8


def read_header(source: Source) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran order, and the type."""
    is_first_version = source.read(len(MAGIC) + 2) == MAGIC + b"\x01\x00"
    size = source.read(2 if is_first_version else 4)
    header = BytesIO(size + source.read(min(int.from_bytes(size, "little"), _LONGEST_HEADER)))
    parse = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, is_fortran, dtype = parse(header)
    except (ValueError, TypeError, LookupError, SyntaxError, TokenError, RecursionError):
        raise InputError("the .npy header is damaged") from None
    if not all(0 <= length < 1 << 63 for length in shape) or len(shape) > 64:
        raise InputError("the .npy header is damaged")
    return shape, is_fortran, dtype
