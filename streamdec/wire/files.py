"""Reading and writing files or standard streams, piece by piece."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.framing.bits import BIT_FORMATS
from streamdec.wire.native import Frame

STANDARD = "-"
PIECE_SYMBOLS = 1 << 17

Write = Callable[[Frame], None]


@contextmanager
def reading(name: str) -> Iterator[BufferedIOBase]:
    if name == STANDARD and sys.stdin.isatty():
        raise InputError("the input is a terminal: name a file, or pipe one in")
    with _open(name, "rb", standard=0) as file:
        yield file


@contextmanager
def writing(name: str, *, source: BufferedIOBase | None = None) -> Iterator[Write]:
    """Each write is flushed, so that a live pipe does not lag."""
    if name == STANDARD and sys.stdout.isatty():
        raise InputError("the output is binary: give --output, or pipe it on")
    if source:
        refuse_to_overwrite(source.fileno(), name)
    with _open(name, "wb", standard=1) as file:

        def write(data: Frame) -> None:
            file.write(data)
            file.flush()

        yield write


def refuse_to_overwrite(source: int | Path, name: str) -> None:
    if name != STANDARD and not os.path.exists(name):
        return
    target = os.stat(1 if name == STANDARD else name)
    if stat.S_ISREG(target.st_mode) and os.path.samestat(os.stat(source), target):
        raise InputError("the output would overwrite the input")


def pieces(file: BufferedIOBase, size: int) -> Iterator[bytes]:
    """Up to `size` bytes each, as soon as there are any."""
    while data := file.read1(size):
        yield data


def file_bits(file: BufferedIOBase, bit_format: str) -> Iterator[NDArray[np.uint8]]:
    size = PIECE_SYMBOLS // 8 if bit_format == "packed" else PIECE_SYMBOLS
    return (as_bits(data, bit_format) for data in pieces(file, size))


def as_bits(data: Frame, bit_format: str) -> NDArray[np.uint8]:
    values = np.frombuffer(data, np.uint8)
    if bit_format == "packed":
        return np.unpackbits(values)
    if (largest := values.max(initial=0)) > 1:
        raise InputError(
            f"unpacked input has one bit a byte, but a byte is {largest}: is it packed?"
        )
    return values


def check_bit_format(flag: str, value: str) -> str:
    if value not in BIT_FORMATS:
        raise InputError(f"{flag} must be {' or '.join(BIT_FORMATS)}, not {value!r}")
    return value


def _open(name: str, mode: str, standard: int) -> BufferedIOBase:
    if name == STANDARD:
        return cast(BufferedIOBase, open(standard, mode, closefd=False))
    return cast(BufferedIOBase, open(name, mode))
