"""The files of GNU Radio's File Meta Sink.

Each segment of samples follows a header, unless the headers are detached into a .hdr file. A header
is a serialised PMT dictionary of a fixed size, and then a second one with the stream's tags.
"""

import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamdec.errors import InputError
from streamdec.files.arrays import numbers
from streamdec.files.source import Source
from streamdec.recordings.contents import Contents, Request
from streamdec.wire.tags import skip_pmt

# A dictionary, in either of GNU Radio's spellings, whose first key is one of the header's
MAGIC = re.compile(rb"[\x07\x09]\x07\x02\0.(strt|bytes|rx_time|rx_rate|version)", re.DOTALL)

_NAME = "the GNU Radio file"
_HEADER_BYTES = 149
_TYPES = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by gr_file_types
_TRUE, _SYMBOL, _INTEGERS = 0x00, 0x02, (0x03, 0x0B, 0x0D)


class _Header(NamedTuple):
    dtype: np.dtype[Any]
    is_complex: bool
    segment_bytes: int


def read(source: Source, request: Request) -> Contents:
    first = _header(source)
    if not source.name.endswith(".hdr"):
        return _contents(first, _segments(source, first), request, is_bare=False)
    if not (samples := source.beside(name := source.name.removesuffix(".hdr"))):
        raise InputError(f"these are GNU Radio's headers, whose samples should be in {name}")
    return _contents(first, samples.pieces(), request, is_bare=True)


def described(source: Source, request: Request) -> Contents | None:
    """The samples of a file whose headers lie beside it, if they do."""
    headers = source.beside(source.name + ".hdr")
    if not headers or not MAGIC.match(headers.peek(_HEADER_BYTES)):
        return None
    return _contents(_header(headers), source.pieces(), request, is_bare=True)


def _contents(header: _Header, data: Iterator[bytes], request: Request, is_bare: bool) -> Contents:
    """GNU Radio does not say whether bytes are signed."""
    is_unsigned = header.dtype.itemsize == 1 and request.format.dtype == "u8"
    dtype = np.dtype("u1") if is_unsigned else header.dtype
    return Contents(_NAME, dtype, numbers(data, dtype), header.is_complex, is_bare=is_bare)


def _segments(source: Source, first: _Header) -> Iterator[bytes]:
    header = first
    while True:
        # The size is filled in when a segment ends, which a killed flowgraph never does.
        if not header.segment_bytes and not MAGIC.match(source.peek(_HEADER_BYTES)):
            yield from source.pieces()
        yield from source.exactly(header.segment_bytes, _NAME)
        if not source.peek(1):
            return
        header = _header(source)
        if (header.dtype, header.is_complex) != (first.dtype, first.is_complex):
            raise InputError(f"the type of the samples changes within {_NAME}")


def _header(source: Source) -> _Header:
    try:
        fields = _fields(memoryview(source.read(_HEADER_BYTES)))
        dtype, tags = np.dtype(_TYPES[fields[b"type"]]), fields[b"strt"] - _HEADER_BYTES
        # The sink says "complex" unless it is told otherwise, even of items that are one number.
        is_complex = bool(fields[b"cplx"]) and fields[b"size"] >= 2 * dtype.itemsize
        if tags >= 0 and source.skip(tags) == tags:
            return _Header(dtype, is_complex, fields[b"bytes"])
    except (LookupError, struct.error, InputError):
        pass
    raise InputError(f"a header in {_NAME} is damaged or cut off")


def _fields(header: memoryview) -> dict[bytes, int]:
    """The keys whose values are integers or truth values."""
    fields, key, at, owed = {}, b"", 0, 1
    while owed:
        end, children = skip_pmt(header, at)
        kind, body = header[at], header[at + 1 : end]
        if key:
            fields[key] = int.from_bytes(body, "big") if kind in _INTEGERS else int(kind == _TRUE)
        key = bytes(body[2:]) if kind == _SYMBOL else b""
        at, owed = end, owed + children - 1
    return fields
