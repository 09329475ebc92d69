"""What every container's reader is asked, and what it answers."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.recordings.source import Source
from streamdec.wire.samples import SampleFormat


@dataclass
class Request:
    """What the user said about a recording, and the files that were opened to read it."""

    format: SampleFormat
    big_endian: bool = False
    variable: str | None = None
    closing: ExitStack = field(default_factory=ExitStack)
    opened: list[int | Path] = field(default_factory=list)  # descriptors or paths

    def open(self, path: Path) -> Source:
        self.opened.append(path)
        return Source(self.closing.enter_context(path.open("rb")), path)

    def take_variable(self) -> str | None:
        """For the container that makes the choice. One inside it then has none to make."""
        variable, self.variable = self.variable, None
        return variable


@dataclass(frozen=True)
class Contents:
    """The samples as numbers of one real type, I then Q if they are complex.

    Where the file turns out to be incomplete, `pieces` raises `InputError`.
    """

    name: str  # for messages, such as "the WAV file"
    dtype: np.dtype[Any]
    pieces: Iterable[NDArray[Any]]
    is_complex: bool | None = None  # None if the container does not say
    is_scaled: bool = False  # to a full scale, so that even its floats are no LLRs
    is_bare: bool = False  # the file that the user named holds nothing but samples


def numbers(pieces: Iterable[bytes], dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    """From bytes that are cut anywhere."""
    left = b""
    for piece in pieces:
        data = left + piece
        count = len(data) // dtype.itemsize
        left = data[count * dtype.itemsize :]
        yield np.frombuffer(data, dtype, count)
    if left:
        raise InputError("the input ends inside a sample: it is cut off, or --dtype is wrong")


def exactly(source: Source, size: int, name: str) -> Iterator[bytes]:
    """The next `size` bytes, which a header has promised."""
    left = size
    for data in source.pieces(size):
        left -= len(data)
        yield data
    if left:
        raise InputError(f"{name} is cut off: {left} of {size} bytes of samples are missing")
