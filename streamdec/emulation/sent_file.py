"""Reading what `encode` wrote: symbols, or complex points."""

from collections.abc import Iterable, Iterator
from io import BufferedIOBase
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.wire import files
from streamdec.wire.samples import SampleFormat, SampleReader

_TELLING_BYTES = 64
_LARGEST = 100  # I or Q; most bytes that are not points read as more


def read_sent(file: BufferedIOBase, bit_format: str) -> tuple[bool, Iterator[NDArray[Any]]]:
    """Whether the file holds points, and its pieces. Unpacked symbols are bytes of 0 and 1, which
    read as tiny floats, so the first bytes tell them from points."""
    if bit_format == "packed":
        return False, files.file_bits(file, bit_format)
    head = file.read(_TELLING_BYTES)
    pieces = chain([head], files.pieces(file, files.PIECE_SYMBOLS))
    numbers = np.frombuffer(head, "<f4", len(head) // 4)
    if _are_points(numbers) and (abs(numbers) > 1 / _LARGEST).any():
        return True, _points(pieces)
    return False, (files.as_bits(piece, bit_format) for piece in pieces)


def _points(pieces: Iterable[bytes]) -> Iterator[NDArray[np.complex64]]:
    reader = SampleReader(SampleFormat("f32", "qpsk"))
    for numbers in map(reader.read, pieces):
        if not _are_points(numbers):
            raise InputError("the input begins with points of size about 1, but does not go on so")
        yield numbers.view(np.complex64)
    if reader.leftover:
        raise InputError(f"the input ends {len(reader.leftover)} bytes into a point")


def _are_points(numbers: NDArray[np.float32]) -> bool:
    return bool((abs(numbers) < _LARGEST).all())
