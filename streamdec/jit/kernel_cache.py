"""Compiled kernels on disk. Whatever is wrong with the cache costs a compilation and no more.

numba's own files have no checksum and an index that a failed write leaves wrong, and nothing ever
removes them. Here numba finds the folder and serialises the kernel, which has one file to itself.
"""

import hashlib
import os
import pickle
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

MOST_BYTES = 128 << 20  # in one folder
MOST_UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    """`source` is what else the kernel is made from, beside its own file.

    Raises RuntimeError where no folder is writable.
    """

    def __init__(self, function: Callable[..., Any], source: bytes) -> None:
        super().__init__(function)
        stamp = repr(self._impl.locator.get_source_stamp()).encode()
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Files(
            Path(self.cache_path), name, _digest(stamp + source), self._impl.filename_base
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own would first import its whole compiler, which is a third of a warm start."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


class _Files:
    """One function's kernels, each in NAME-SOURCE-KEY.nbc."""

    def __init__(self, folder: Path, name: str, source: str, variant: str) -> None:
        self._folder, self._name, self._source, self._variant = folder, name, source, variant

    def load(self, key: object) -> Any:
        path = self._path(key)
        content = path.read_bytes()
        checksum, kernel = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, kernel):
            return None
        with suppress(OSError):
            os.utime(path)  # it is in use
        return pickle.loads(kernel)

    def save(self, key: object, data: object) -> None:
        path, kernel = self._path(key), dumps(data)
        self._prune(room=len(kernel))
        with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            (whole := Path(scratch, "kernel")).write_bytes(_checksum(path, kernel) + kernel)
            whole.replace(path)

    def _path(self, key: object) -> Path:
        described = repr((key, self._variant, numba.__version__)).encode()
        return self._folder / f"{self._name}-{self._source}-{_digest(described)}.nbc"

    def _prune(self, room: int) -> None:
        """Kernels of an earlier source go, and so do the least recently used."""
        files = []
        for path in self._folder.glob("*.nb[ci]"):
            with suppress(OSError):  # another process may be pruning
                files.append((path.stat(), path))
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            name, _, rest = path.name.partition("-")
            is_outdated = name == self._name and not rest.startswith(self._source)
            is_unused = time.time() - status.st_mtime > MOST_UNUSED_SECONDS
            if is_outdated or is_unused or room + status.st_size > MOST_BYTES:
                with suppress(OSError):
                    path.unlink()
            else:
                room += status.st_size


def _checksum(path: Path, kernel: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + kernel).digest()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
