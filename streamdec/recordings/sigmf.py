"""SigMF: a dataset of bare samples, and JSON metadata that describes it.

The `sigmf` package unpacks whole datasets into memory, so here it only interprets the datatype.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError, whole_number
from streamdec.files import text
from streamdec.files.arrays import numbers
from streamdec.files.containers import SIGMF_META as META
from streamdec.files.source import Source
from streamdec.recordings.contents import Contents

DATA, ARCHIVE = ".sigmf-data", ".sigmf"
MAGIC = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"(global|captures|annotations|collection)"')

_NAME = "the SigMF recording"
_LONGEST_METADATA = 64 << 20
_LONGEST_FOOTER = 64 << 20
_DATATYPE = re.compile(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)")


class _Capture(NamedTuple):
    start: int  # the sample before which it takes effect
    header_bytes: int
    lost_samples: int


class _Metadata:
    def __init__(self, fields: dict[str, Any], own_name: str) -> None:
        from sigmf.sigmffile import dtype_info  # type: ignore[import-untyped, unused-ignore]

        if "collection" in fields:
            raise InputError("this is a SigMF collection: name one of its recordings")
        described = fields["global"]
        if not _DATATYPE.fullmatch(datatype := described["core:datatype"]):
            raise InputError(f"the SigMF datatype {datatype[:20]!r} is not one like cf32_le or ri8")
        self.channels = channels = _count(described, "core:num_channels")
        if channels > (1 if datatype.startswith("c") else 2):
            raise InputError(f"{_NAME} interleaves {channels} channels: save one of them alone")
        name = described.get("core:dataset")
        if name is not None and (not re.fullmatch(r"[^/\0]{1,255}", name) or not name.strip(".")):
            raise InputError(f"SigMF's core:dataset must be a file's name, not {name[:40]!r}")
        self.dataset: str = name or PurePath(own_name).stem + DATA
        self.dtype: np.dtype[Any] = dtype_info(datatype)["component_dtype"]
        self.is_complex = datatype.startswith("c") or channels == 2
        self.captures = [*_captures(fields.get("captures", []), _count(described, "core:offset"))]
        self.footer_bytes = _count(described, "core:trailing_bytes", _LONGEST_FOOTER)
        self.sha512: str = described.get("core:sha512", "").lower()


def read(source: Source) -> Contents:
    """From the metadata file."""
    metadata = _read_metadata(source)
    if not source.name:
        raise InputError(f"this is SigMF metadata, which holds no samples: name the {DATA} file")
    if not (samples := source.beside(metadata.dataset)):
        raise InputError(f"the samples of this SigMF metadata should be in {metadata.dataset}")
    return Contents(_NAME, metadata.dtype, _samples(samples, metadata), metadata.is_complex)


def described(source: Source) -> Contents | None:
    """The samples of a file whose metadata lies beside it, if it does."""
    path = PurePath(source.name)
    if path.suffix in (META, ARCHIVE) or not (beside := source.beside(path.stem + META)):
        return None
    try:
        metadata = _read_metadata(beside)
    except InputError:
        if path.suffix == DATA:
            raise
        return None  # it may well describe another file
    if metadata.dataset != source.name:
        return None
    pieces, is_bare = _samples(source, metadata), metadata.channels != 2
    return Contents(_NAME, metadata.dtype, pieces, metadata.is_complex, is_bare=is_bare)


def _read_metadata(source: Source) -> _Metadata:
    try:
        return _Metadata(json.loads(text.whole(source, _LONGEST_METADATA)), source.name)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the SigMF metadata lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the SigMF metadata is damaged: {error}") from None


def _count(fields: dict[str, Any], key: str, highest: int = (1 << 63) - 1) -> int:
    return whole_number(f"SigMF's {key}", fields.get(key, 0), 0, highest)


def _captures(captures: list[dict[str, Any]], offset: int) -> Iterator[_Capture]:
    """Samples were lost where the radio's count, `core:global_index`, gains on the file's."""
    lead = None
    starts = [_count(capture, "core:sample_start") for capture in captures]
    offset *= min(starts, default=0) >= offset  # not every recorder counts from it
    for start, capture in sorted(zip(starts, captures, strict=True), key=lambda pair: pair[0]):
        before, lead = lead, lead or 0
        if "core:global_index" in capture:
            lead = _count(capture, "core:global_index") - start
        lost = 0 if before is None else max(lead - before, 0)
        if (header_bytes := _count(capture, "core:header_bytes")) or lost:
            yield _Capture(start - offset, header_bytes, lost)


def _samples(stored: Source, metadata: _Metadata) -> Iterator[NDArray[Any] | int]:
    def hashed() -> Iterator[bytes]:
        for piece in stored.pieces():
            digest.update(piece)
            yield piece

    def up_to_footer() -> Iterator[bytes]:
        held = b""
        for piece in source.pieces():
            end = max(len(held := held + piece) - metadata.footer_bytes, 0)
            yield held[:end]
            held = held[end:]

    digest, source = hashlib.sha512(), Source(hashed()) if metadata.sha512 else stored
    dtype, parts, position = metadata.dtype, 1 + metadata.is_complex, 0
    for start, header_bytes, lost in metadata.captures:
        size = (start - position) * parts * dtype.itemsize
        yield from numbers(source.exactly(size, _NAME), dtype)
        source.skip(header_bytes)
        yield lost * parts
        position = start
    yield from numbers(up_to_footer(), dtype)
    if metadata.sha512 not in ("", digest.hexdigest()):
        raise InputError(f"{_NAME} is cut off or changed: its SHA-512 differs from the metadata's")
