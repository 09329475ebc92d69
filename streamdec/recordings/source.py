"""Bytes that can be looked at before they are read, even from a pipe."""

import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from streamdec.errors import InputError

PIECE_BYTES = 1 << 19
_UNPACKING_ERRORS = (
    *(OSError, EOFError, zlib.error, lzma.LZMAError),
    *(zipfile.BadZipFile, tarfile.TarError),
)


class Source:
    """`path` is where files that belong with this one are sought. A pipe has none.

    `packing` names the compression or the archive that `file` unpacks, if it does.
    """

    def __init__(self, file: Any, path: Path | None = None, packing: str = "") -> None:
        self.path = path
        self._file, self._packing = file, packing
        self._ahead = b""

    def peek(self, size: int) -> bytes:
        self._ahead = (data := self.read(size)) + self._ahead
        return data

    def read(self, size: int) -> bytes:
        """Fewer bytes only at the end."""
        return b"".join(self.pieces(size))

    def skip(self, size: int) -> int:
        return sum(map(len, self.pieces(size)))

    def pieces(self, total: int | None = None, size: int = PIECE_BYTES) -> Iterator[bytes]:
        """The next `total` bytes, or all, as soon as there are any."""
        while data := self._some(size if total is None else min(size, total)):
            total = None if total is None else total - len(data)
            yield data

    def rewound(self, closing: ExitStack) -> IO[bytes]:
        """The file with random access, if only `peek` was used. A pipe is copied to disk."""
        file: IO[bytes] = self._file
        if self._packing or not file.seekable() or file.tell() != len(self._ahead):
            file = closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            file.writelines(self.pieces())
        file.seek(0)
        return file

    def _some(self, size: int) -> bytes:
        if self._ahead or not size:
            data, self._ahead = self._ahead[:size], self._ahead[size:]
            return data
        try:
            return bytes(self._file.read1(size))
        except _UNPACKING_ERRORS as error:
            if not self._packing:
                raise
            raise InputError(f"the {self._packing} file is damaged or cut off: {error}") from None
