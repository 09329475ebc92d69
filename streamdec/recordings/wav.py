"""WAV files: one channel of soft symbols, or two of I and Q.

The standard library reads no floats, and SciPy reads no pipe in constant memory.
"""

import re
import struct
from collections.abc import Iterator

import numpy as np

from streamdec.errors import InputError
from streamdec.files.arrays import Pieces, numbers
from streamdec.files.source import Source
from streamdec.recordings.contents import Contents, Request

MAGIC = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)

_NAME = "the WAV file"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {_PCM: {1: "u1", 2: "i2", 3: "i4", 4: "i4"}, _FLOAT: {4: "f4", 8: "f8"}}  # by their bytes
# What recorders leave as the size when they write to a pipe, or are killed
_UNKNOWN_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_LONGEST_PADDING = 4096
# What may follow the samples: a chunk of under 16 MiB, or an ID3 tag
_TAIL = re.compile(
    rb"\0?((?!RIFF)[A-Za-z_][\w ]{3}(...\0|\0)|ID3[\2-\4]\0|TAG.{125}\Z)|.?\Z", re.DOTALL
)


def read(source: Source, request: Request) -> Contents:
    order = ">" if source.read(12).startswith(b"RIFX") else "<"
    try:
        description, size = _chunks_before_data(source, order)
        coding, channels, frame = struct.unpack_from(order + "HH8xH", description)
        if coding == _EXTENSIBLE:
            (coding,) = struct.unpack_from(order + "I", description, 24)
    except struct.error:
        raise InputError("the WAV header is damaged or cut off") from None
    if channels not in (1, 2):
        raise InputError(f"{_NAME} has {channels} channels: it needs one, or two for I and Q")
    width = frame // channels
    if width not in _TYPES.get(coding, ()) or frame % channels:
        raise InputError(
            f"{_NAME} is compressed or unusual (format {coding:#06x}, {width} bytes a number): "
            "save it as PCM or as floats"
        )
    data = source.pieces() if size is None else _samples(source, size, request)
    dtype = np.dtype(order + _TYPES[coding][width])
    pieces = _widened(data, order) if width == 3 else numbers(data, dtype)
    return Contents(_NAME, dtype, pieces, is_complex=channels == 2, is_scaled=True)


def _samples(source: Source, size: int, request: Request) -> Iterator[bytes]:
    """The size is stale if the recorder was killed, or let it wrap at 4 GiB."""
    yield from source.exactly(size, _NAME)
    tail = source.peek(_LONGEST_PADDING)
    if not _TAIL.match(tail) and (any(tail) or len(tail) == _LONGEST_PADDING):
        request.warn("size", f"{_NAME} goes on after the {size} bytes in its header: reading on")
        yield from source.pieces()


def _chunks_before_data(source: Source, order: str) -> tuple[bytes, int | None]:
    """The format chunk, and the size of the samples if the file knows it."""
    chunks = {}
    while True:
        name, size = struct.unpack(order + "4sI", source.read(8))
        if name == b"data":
            break
        if name in (b"fmt ", b"ds64"):
            chunks[name] = source.peek(min(size, 40))
        source.skip(size + size % 2)
    if b"ds64" in chunks and size == 0xFFFFFFFF:
        size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0] or None
    elif size in _UNKNOWN_SIZES:
        size = None
    return chunks.get(b"fmt ", b""), size


def _widened(data: Iterator[bytes], order: str) -> Pieces:
    """Three bytes become the upper ones of four."""
    lowest = (0, 1) if order == ">" else (1, 0)
    for triples in numbers(data, np.dtype((np.uint8, 3))):
        yield np.pad(triples, ((0, 0), lowest)).view(order + "i4").ravel()
