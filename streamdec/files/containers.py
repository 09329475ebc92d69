"""Knowing a file by its first bytes, and getting at the things that it holds."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import Any, TypeVar

from streamdec.errors import InputError
from streamdec.files import matlab, octave, text
from streamdec.files.arrays import NPY_MAGIC, Array, read_npy
from streamdec.files.source import Opener, Source, library_errors, pieces_of, unpacking

TELLING_BYTES = 1024  # few enough not to hold up a slow pipe
SIGMF_META = ".sigmf-meta"

_DEEPEST_NESTING = 4
_MOST_LISTED = 12
# Bare samples may begin with any short magic, so these patterns cover the fields after it too.
_COMPRESSIONS: list[tuple[bytes, str, Callable[[Any], Any]]] = [
    (b"(?s)\x1f\x8b\x08[\0-\x1f].{4}[\0-\x0f][\0-\x1f\xff]", "gzip", gzip.open),
    (b"\xfd7zXZ\0", "xz", lzma.open),
    (b"BZh[1-9]1AY&SY", "bzip2", bz2.open),
]
_ZIP_MAGIC = re.compile(rb"PK(\x03\x04.\0|\x05\x06\0\0)", re.DOTALL)
_TAR_MAGIC = re.compile(rb".{257}ustar[\0 ]", re.DOTALL)
_SPREADSHEET_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}
_UNREAD = [
    (rb"MATLAB 7\.3", "a MATLAB v7.3 (HDF5) file", "save it again with -v7"),
    (b"\x89HDF\r\n", "an HDF5 file", "save the array as .npy, or in Octave with -v7"),
    (b"Octave-1-", "Octave's binary format", "save it with -v7 or -text"),
    (b"PAR1\x15", "a Parquet file", "save it as .npy or CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "a spreadsheet", "save it as CSV"),
    (b"\x80[\x04\x05]\x95....\0\0\0\0", "a pickle", "save the array as .npy or .npz"),
    (b"%PDF-[12]", "a PDF document", "copy the numbers into a text file"),
    (b"IT\\+\\+[\x02\x03]", "an IT++ file", "save it as an alist, or as text"),
    (b"\x80P\0\0...\0...\0", "Radford Neal's .pchk format", "convert it with pchk-to-alist"),
    (b"BLUE(IEEE|EEEI)", "a Midas BLUE file", "convert it to SigMF"),
    (b"fLaC\0", "a FLAC file", "convert it to WAV"),
    (b"OggS\0", "an Ogg file", "convert it to WAV"),
    (b"riff\\.\x91\xcf\x11", "a Wave64 file", "convert it to WAV"),
    (b"\\(\xb5/\xfd", "a Zstandard file", "unpack it"),
    (b"7z\xbc\xaf'\x1c", "a 7-Zip archive", "unpack it"),
]

Arrays = dict[str, Array]  # the one of a .npy file is named ""
Thing = TypeVar("Thing")


def layers(source: Source, opener: Opener) -> Iterator[Source | Arrays]:
    """The file, then what is packed in it, and so on. The last is a plain file, or arrays."""
    for _ in range(_DEEPEST_NESTING):
        yield source
        start = source.peek(TELLING_BYTES)
        for magic, name, cure in _UNREAD:
            if re.match(magic, start, re.DOTALL):
                raise InputError(f"this is {name}, which cannot be read: {cure}")
        inside = _decompressed(source, start) or _in_archive(source, start, opener)
        if not isinstance(inside, Source):
            if (arrays := inside or _arrays(source, start, opener)) is not None:
                yield arrays
            return
        source = inside
    raise InputError("the file is packed too many times over: unpack it")


def _decompressed(source: Source, start: bytes) -> Source | None:
    for magic, kind, open_packed in _COMPRESSIONS:
        if re.match(magic, start):
            name = re.sub(r"(?i)\.(gz|xz|bz2)$", "", source.name)
            return Source(unpacking(pieces_of(open_packed(source)), kind), name, source.beside)
    return None


def _in_archive(source: Source, start: bytes, opener: Opener) -> Source | Arrays | None:
    """SigMF's stands for its metadata, a .npz for its arrays, and any other for a member."""
    if not (is_zip := _ZIP_MAGIC.match(start)) and not _TAR_MAGIC.match(start):
        return None
    file, kind = opener.seekable(source), "zip" if is_zip else "tar"
    members: dict[PurePosixPath, Any]
    extract: Callable[[Any], Any]
    with library_errors(kind):
        if is_zip:
            extract = (zipped := opener.enter_context(zipfile.ZipFile(file))).open
            members = {PurePosixPath(m.filename): m for m in zipped.filelist if not m.is_dir()}
        else:
            extract = (tar := opener.enter_context(tarfile.TarFile(fileobj=file))).extractfile
            members = {PurePosixPath(m.name): m for m in tar if m.isfile() and not m.issparse()}
    names = [str(path) for path in members if not path.name.startswith(".")]  # macOS adds such

    def opened(path: PurePosixPath) -> Source:
        def beside(name: str) -> Source | None:
            return opened(path.parent / name) if path.parent / name in members else None

        with library_errors(kind):
            return Source(unpacking(pieces_of(extract(members[path])), kind), path.name, beside)

    def ending_in(suffix: str) -> dict[str, PurePosixPath]:
        return {n.removesuffix(suffix): PurePosixPath(n) for n in names if n.endswith(suffix)}

    if _SPREADSHEET_PARTS & set(names):
        raise InputError("this is a spreadsheet: save it as CSV")
    if not ending_in(SIGMF_META) and (arrays := ending_in(".npy")):
        return {name: _lazy_npy(partial(opened, path)) for name, path in arrays.items()}
    paths = ending_in(SIGMF_META) or ending_in("")
    return opened(paths[choose(paths, opener.take_variable(), "file", "files")])


def _lazy_npy(opened: Callable[[], Source]) -> Array:
    """It is opened anew for its entries, so that many members do not each hold a buffer."""
    return read_npy(opened())._replace(pieces=lambda: read_npy(opened()).pieces())


def _arrays(source: Source, start: bytes, opener: Opener) -> Arrays | None:
    if start.startswith(NPY_MAGIC):
        return {"": read_npy(source)}
    if matlab.MAGIC.match(start):
        return by_name(matlab.variables(opener.seekable(source)))
    if matlab.MAGIC_4.match(start):
        return by_name(matlab.variables_4(opener.seekable(source)))
    if octave.MAGIC.search(text.opening(source)):
        utf_8 = Source(text.plain(piece).encode() for piece in text.decoded(source))
        return by_name(octave.variables(opener.seekable(utf_8)))
    return None


def by_name(things: Iterable[tuple[str | None, Thing]]) -> dict[str, Thing]:
    """Gives each thing a name of its own: H, H#2, …, or for one without any its number."""
    seen, named = Counter[str](), {}
    for number, (given, thing) in enumerate(things, 1):
        seen[name := given or str(number)] += 1
        named[name if seen[name] == 1 else f"{name}#{seen[name]}"] = thing
    return named


def choose(
    names: Collection[str], variable: str | None, one: str = "matrix", many: str = "matrices"
) -> str:
    """`variable`, or the only name. `one` and `many` are what the things are called."""
    if not names:
        raise InputError(f"the file holds no {one} of numbers")
    held = listed(names)
    if variable is None and len(names) > 1:
        raise InputError(f"the file holds several {many} ({held}): pick one with --variable")
    if variable is not None and variable not in names:
        raise InputError(f"the file holds no {one} {variable!r}, only {held}")
    return next(iter(names)) if variable is None else variable


def listed(names: Collection[str]) -> str:
    shown = ", ".join(repr(name[:80]) for name in list(names)[:_MOST_LISTED])
    return shown + (f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else "")
