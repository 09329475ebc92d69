"""Knowing a container by its first bytes."""

import re
from collections.abc import Callable
from functools import partial

from streamdec.codes.files import octave
from streamdec.codes.files.wrappers import Compression, compression_of, refuse_unread_format
from streamdec.errors import InputError
from streamdec.recordings import archives, gnuradio, matlab, npy, sigmf, text, wav
from streamdec.recordings.contents import Contents, Request, numbers
from streamdec.recordings.source import Source
from streamdec.wire.samples import SAMPLE_TYPES

_TELLING_BYTES = 1024  # few enough not to hold up a slow pipe
_DEEPEST_NESTING = 4

Reader = Callable[[Source, Request], Contents | Source]


def contents_of(source: Source, request: Request) -> Contents:
    """A compressed file or an archive yields another file, which is looked at in turn."""
    for _ in range(_DEEPEST_NESTING):
        found = sigmf.described(source, request) or gnuradio.described(source, request)
        inside = found or _reader(source.peek(_TELLING_BYTES), request)(source, request)
        if isinstance(inside, Contents):
            return inside
        source = inside
    raise InputError("the recording is packed too many times over: unpack it")


def _reader(start: bytes, request: Request) -> Reader:
    refuse_unread_format(start)
    if compression := compression_of(start):
        return partial(_unpacked, compression)
    for magic, reader in _READERS:
        if re.match(magic, start):
            return reader
    return text.read if text.looks_like_text(start, request) else _bare


def _unpacked(compression: Compression, source: Source, request: Request) -> Source:
    path = source.path and source.path.with_suffix("")
    return Source(request.closing.enter_context(compression.open(source)), path, compression.name)


def _bare(source: Source, request: Request) -> Contents:
    dtype = SAMPLE_TYPES[request.format.dtype].newbyteorder(">" if request.big_endian else "<")
    return Contents("the file", dtype, numbers(source.pieces(), dtype), is_bare=True)


_READERS: list[tuple[bytes | re.Pattern[bytes], Reader]] = [
    (npy.MAGIC, npy.read),
    (wav.MAGIC, wav.read),
    (gnuradio.MAGIC, gnuradio.read),
    (sigmf.MAGIC, sigmf.read),
    (archives.ZIP_MAGIC, archives.read_zip),
    (archives.TAR_MAGIC, archives.read_tar),
    (matlab.MAT_MAGIC, matlab.read_mat),
    (matlab.MAT4_MAGIC, matlab.read_mat),
    (octave.MAGIC, matlab.read_octave),
]
