"""A file's bytes, which can be looked at before they are read, even from a pipe."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

from streamdec.errors import InputError

FilePath = str | PathLike[str]

PIECE_BYTES = 1 << 19
LARGEST_FILE = 128 << 20  # of those that are held in memory


@dataclass
class Source:
    """`beside` opens a file of the same folder or archive, if it is there. A pipe has no `name`."""

    rest: Iterator[bytes]
    name: str = ""
    beside: Callable[[str], "Source | None"] = lambda _: None
    file: IO[bytes] | None = None  # if it allows random access
    _ahead: bytes | memoryview = b""

    def peek(self, size: int) -> bytes:
        if len(self._ahead) < size:
            self._ahead = self.read(size) + self._ahead
        return bytes(self._ahead[:size])

    def read(self, size: int) -> bytes:
        """Fewer bytes only at the end."""
        return b"".join(self.pieces(size))

    def skip(self, size: int) -> int:
        return sum(map(len, self.pieces(size)))

    def pieces(self, total: int = 1 << 63, size: int = PIECE_BYTES) -> Iterator[bytes]:
        """Up to `total` bytes, as soon as there are any."""
        while total and (ahead := self._ahead or next(filter(None, self.rest), b"")):
            data = bytes(ahead[: min(size, total)])
            self._ahead, total = memoryview(ahead)[len(data) :], total - len(data)
            yield data

    def exactly(self, size: int, name: str) -> Iterator[bytes]:
        """The next `size` bytes, which a header has promised."""
        left = size
        for data in self.pieces(size):
            left -= len(data)
            yield data
        if left:
            raise InputError(f"{name} is cut off: {left} of {size} bytes are missing")


class Opener(ExitStack):
    """Opens the files that one reading needs, and closes them after it.

    `variable` is the user's choice among the things that a file holds, until it has been used.
    """

    def __init__(self, variable: str | None = None, largest_copy: int = 1 << 63) -> None:
        super().__init__()
        self.variable, self._largest_copy = variable, largest_copy
        self.descriptors: list[int] = []

    def open(self, path: Path) -> Source:
        return self.source(self.enter_context(path.open("rb")), path)

    def source(self, file: Any, path: Path | None) -> Source:
        def beside(name: str) -> Source | None:
            return self.open(other) if path and (other := path.parent / name).is_file() else None

        self.descriptors.append(file.fileno())
        whole = file if file.seekable() and not file.tell() else None
        return Source(pieces_of(file), path.name if path else "", beside, whole)

    def seekable(self, source: Source) -> IO[bytes]:
        """The whole file, if only `peek` was used. What is piped or packed is copied to disk."""
        if not (file := source.file):
            file = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            file.writelines(source.pieces(self._largest_copy))
            if source.peek(1):
                raise InputError(f"it is too large: over {self._largest_copy >> 20} MiB unpacked")
        file.seek(0)
        return file

    def take_variable(self) -> str | None:
        """For the container that makes the choice. One inside it then has none to make."""
        variable, self.variable = self.variable, None
        return variable


def pieces_of(file: Any, start: int | None = None) -> Iterator[bytes]:
    if start is not None:
        file.seek(start)
    while data := file.read1(PIECE_BYTES):
        yield data


def unpacking(pieces: Iterable[bytes], kind: str) -> Iterator[bytes]:
    with library_errors(kind):
        yield from pieces


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """The libraries raise errors of every class for a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the {kind} file is damaged or cut off: {cause}") from None


@contextmanager
def naming(name: FilePath) -> Iterator[None]:
    """Put the file's name before whatever is wrong with it."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{name}: it is too large for this machine's memory") from None
    except (InputError, OSError) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
