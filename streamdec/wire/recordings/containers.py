"""Knowing a container by its first bytes."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from streamdec.codes.files import octave
from streamdec.errors import InputError
from streamdec.wire.recordings import archives, gnuradio, matlab, npy, sigmf, text, wav
from streamdec.wire.recordings.contents import Contents, Request, numbers
from streamdec.wire.recordings.source import Source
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
    if _is_gzip(start):
        return partial(_unpacked, "gzip", gzip.open)
    for magic, reader in _READERS:
        if re.match(magic, start):
            return reader
    for magic, name, cure in _UNREAD:
        if re.match(magic, start):
            raise InputError(f"this is {name}, which cannot be read: {cure}")
    return text.read if text.looks_like_text(start, request) else _bare


def _is_gzip(start: bytes) -> bool:
    """Its magic is so short that bare samples may begin with it, but they do not inflate."""
    try:
        zlib.decompressobj(wbits=31).decompress(start)
    except zlib.error:
        return False
    return start.startswith(b"\x1f\x8b\x08")


def _unpacked(name: str, unpack: Callable[[Any], Any], source: Source, request: Request) -> Source:
    path = source.path and source.path.with_suffix("")
    return Source(request.closing.enter_context(unpack(source)), path, packing=name)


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
    (rb"\xfd7zXZ\0", partial(_unpacked, "xz", lzma.open)),
    (rb"BZh[1-9]1AY&SY", partial(_unpacked, "bzip2", bz2.open)),
]
_UNREAD = [
    (b"\x89HDF\r\n", "an HDF5 file", "save the samples as .npy or SigMF"),
    (b"Octave-1-", "Octave's binary format", "save it with -v7 or -text"),
    (b"PAR1\x15", "a Parquet file", "save the samples as .npy or CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "a spreadsheet", "save it as CSV"),
    (b"BLUE(IEEE|EEEI)", "a Midas BLUE file", "convert it to SigMF"),
    (b"fLaC\0", "a FLAC file", "convert it to WAV"),
    (b"OggS\0", "an Ogg file", "convert it to WAV"),
    (b"riff.\x91\xcf\x11", "a Wave64 file", "convert it to WAV"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", "pipe it in through zstdcat"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it"),
]
