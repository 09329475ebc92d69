"""SigMF: a dataset of bare samples, and JSON metadata that describes it.

The `sigmf` package unpacks whole datasets into memory, so here it only interprets the datatype.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from streamdec.codes.files.text import decode
from streamdec.errors import InputError, whole_number
from streamdec.recordings.contents import Contents, Request, exactly, numbers
from streamdec.recordings.source import Source

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MAGIC = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"(global|captures|annotations|collection)"')

_NAME = "the SigMF recording"
_LONGEST_METADATA = 64 << 20
_LONGEST_FOOTER = 64 << 20
_DATATYPE = re.compile(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)")


@dataclass(frozen=True)
class Metadata:
    dtype: np.dtype[Any]
    is_complex: bool
    dataset: str | None  # the file's name, if it is not the usual one
    headers: list[tuple[int, int]]  # before which sample, and how many bytes
    footer_bytes: int
    sha512: str | None

    def dataset_beside(self, metadata: PurePath) -> str:
        return str(metadata.parent / (self.dataset or metadata.stem + DATA))


def read(source: Source, request: Request) -> Contents:
    """From the metadata file."""
    metadata = read_metadata(source)
    if not source.path:
        raise InputError(f"this is SigMF metadata, which holds no samples: name the {DATA} file")
    path = source.path.with_name(PurePath(metadata.dataset_beside(source.path)).name)
    if not path.is_file():
        raise InputError(f"the samples of this SigMF metadata should be in {path}")
    return dataset(request.open(path), metadata)


def described(source: Source, request: Request) -> Contents | None:
    """The samples of a file whose metadata lies beside it, if it does."""
    path = source.path
    if not path or path.suffix in (META, ARCHIVE) or not path.with_suffix(META).is_file():
        return None
    try:
        metadata = read_metadata(request.open(path.with_suffix(META)))
    except InputError:
        if path.suffix == DATA:
            raise
        return None  # it may well describe another file
    if metadata.dataset_beside(path) != str(path):
        return None
    return replace(dataset(source, metadata), is_bare=True)


def dataset(source: Source, metadata: Metadata) -> Contents:
    pieces = numbers(_samples(source, metadata), metadata.dtype)
    return Contents(_NAME, metadata.dtype, pieces, metadata.is_complex)


def read_metadata(source: Source) -> Metadata:
    try:
        fields = json.loads(decode(source.read(_LONGEST_METADATA)))
        if "collection" in fields:
            raise InputError("this is a SigMF collection: name one of its recordings")
        return _interpreted(fields["global"], fields.get("captures", []))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the SigMF metadata lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the SigMF metadata is damaged: {error}") from None


def _interpreted(described: dict[str, Any], captures: list[dict[str, Any]]) -> Metadata:
    from sigmf.sigmffile import dtype_info  # type: ignore[import-untyped, unused-ignore]

    def count(fields: dict[str, Any], key: str, highest: int = 1 << 62) -> int:
        return whole_number(f"SigMF's {key}", fields.get(key, 0), 0, highest)

    if not _DATATYPE.fullmatch(datatype := described["core:datatype"]):
        raise InputError(f"the SigMF datatype {datatype[:20]!r} is not one like cf32_le or ri8")
    if (channels := count(described, "core:num_channels")) > 1:
        raise InputError(f"{_NAME} interleaves {channels} channels: save one of them alone")
    name = described.get("core:dataset")
    if name is not None and (not re.fullmatch(r"[^/\0]{1,255}", name) or not name.strip(".")):
        raise InputError(f"SigMF's core:dataset must be a file's name, not {name[:40]!r}")
    headers = [
        (count(capture, "core:sample_start"), size)
        for capture in captures
        if (size := count(capture, "core:header_bytes"))
    ]
    return Metadata(
        dtype_info(datatype)["component_dtype"],
        datatype.startswith("c"),
        name,
        sorted(headers),
        count(described, "core:trailing_bytes", _LONGEST_FOOTER),
        described.get("core:sha512", "").lower() or None,
    )


class _Hashed:
    """A file whose bytes are hashed as they pass."""

    def __init__(self, source: Source) -> None:
        self._source, self.hash = source, hashlib.sha512()

    def read1(self, size: int) -> bytes:
        self.hash.update(data := next(self._source.pieces(size), b""))
        return data


def _samples(source: Source, metadata: Metadata) -> Iterator[bytes]:
    hashed = _Hashed(source)
    source = Source(hashed) if metadata.sha512 else source
    sample_bytes, position = metadata.dtype.itemsize * (1 + metadata.is_complex), 0
    for start, size in metadata.headers:
        yield from exactly(source, (start - position) * sample_bytes, _NAME)
        source.skip(size)
        position = start
    held = b""
    for piece in source.pieces():
        data = held + piece
        end = max(len(data) - metadata.footer_bytes, 0)
        held = data[end:]
        yield data[:end]
    if metadata.sha512 not in (None, hashed.hash.hexdigest()):
        raise InputError(f"{_NAME} is cut off or changed: its SHA-512 differs from the metadata's")
