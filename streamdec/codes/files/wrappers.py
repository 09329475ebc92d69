"""Compressed files, and files of other programs, known by their first bytes."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from streamdec.errors import InputError


class Compression(NamedTuple):
    name: str
    open: Callable[[Any], Any]


_UNREAD = [
    (rb"MATLAB 7\.3", "a MATLAB v7.3 (HDF5) file", "save it again with -v7"),
    (b"\x89HDF\r\n", "an HDF5 file", "save the array as .npy, or in Octave with -v7"),
    (b"Octave-1-", "Octave's binary format", "save it with -v7 or -text"),
    (b"PAR1\x15", "a Parquet file", "save it as .npy or CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "a spreadsheet", "save it as CSV"),
    (b"\x80[\x04\x05]\x95....\0\0\0\0", "a pickle", "save the array as .npy or .npz"),
    (b"%PDF-[12]", "a PDF document", "copy the numbers into a text file"),
    (b"IT\\+\\+[\x02\x03]", "an IT++ file", "save it as an alist, or as text"),
    (b"BLUE(IEEE|EEEI)", "a Midas BLUE file", "convert it to SigMF"),
    (b"fLaC\0", "a FLAC file", "convert it to WAV"),
    (b"OggS\0", "an Ogg file", "convert it to WAV"),
    (b"riff\\.\x91\xcf\x11", "a Wave64 file", "convert it to WAV"),
    (b"\\(\xb5/\xfd", "a Zstandard file", "unpack it"),
    (b"7z\xbc\xaf'\x1c", "a 7-Zip archive", "unpack it"),
]


def compression_of(start: bytes) -> Compression | None:
    if start.startswith(b"\x1f\x8b\x08") and _inflates(start):
        return Compression("gzip", gzip.open)
    if start.startswith(b"\xfd7zXZ\0"):
        return Compression("xz", lzma.open)
    if re.match(rb"BZh[1-9]1AY&SY", start):
        return Compression("bzip2", bz2.open)
    return None


def refuse_unread_format(start: bytes) -> None:
    for magic, name, cure in _UNREAD:
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"this is {name}, which cannot be read: {cure}")


def _inflates(start: bytes) -> bool:
    """The magic of gzip is so short that bare samples may begin with it."""
    try:
        zlib.decompressobj(wbits=31).decompress(start[:1024])
    except zlib.error:
        return False
    return True
