"""Picking the recording out of a zip or tar archive, such as a .npz or a .sigmf file."""

import math
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from streamdec.codes.files.arrays import library_errors
from streamdec.codes.files.variables import choose
from streamdec.errors import InputError
from streamdec.recordings import npy, sigmf
from streamdec.recordings.contents import Contents, Request
from streamdec.recordings.source import Source

ZIP_MAGIC = re.compile(rb"PK(\x03\x04.\0|\x05\x06\0\0)", re.DOTALL)
TAR_MAGIC = re.compile(rb".{257}ustar[\0 ]", re.DOTALL)

_SPREADSHEET_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}

Members = dict[str, Callable[[], Any]]


def read_zip(source: Source, request: Request) -> Contents | Source:
    file = source.rewound(request.closing)
    with library_errors("zip"):
        archive = request.closing.enter_context(zipfile.ZipFile(file))
        files = [member for member in archive.infolist() if not member.is_dir()]
        return _pick({m.filename: partial(archive.open, m) for m in files}, "zip", request)


def read_tar(source: Source, request: Request) -> Contents | Source:
    file = source.rewound(request.closing)
    with library_errors("tar"):
        archive = request.closing.enter_context(tarfile.TarFile(fileobj=file))
        files = [member for member in archive if member.isfile() and not member.issparse()]
        return _pick({m.name: partial(archive.extractfile, m) for m in files}, "tar", request)


def _pick(members: Members, packing: str, request: Request) -> Contents | Source:
    # Names are normalised, and macOS's hidden companions left out.
    members = {
        str(path): member
        for name, member in members.items()
        if not (path := PurePosixPath(name)).name.startswith(".")
    }

    def opened(name: str) -> Source:
        return Source(request.closing.enter_context(members[name]()), packing=packing)

    def chosen(names: list[str], suffix: str) -> str:
        short = {name.removesuffix(suffix): name for name in names}
        return short[choose(short, request.take_variable(), "recording", "recordings")]

    if members.keys() & _SPREADSHEET_PARTS:
        raise InputError("this is a spreadsheet: save it as CSV")
    if described := [name for name in members if name.endswith(sigmf.META)]:
        metadata = sigmf.read_metadata(opened(name := chosen(described, sigmf.META)))
        if (dataset := metadata.dataset_beside(PurePosixPath(name))) not in members:
            raise InputError(f"the SigMF archive lacks its samples, {dataset!r}")
        return sigmf.dataset(opened(dataset), metadata)
    if arrays := [name for name in members if name.endswith(".npy")]:
        return opened(chosen([name for name in arrays if _is_samples(opened(name))], ".npy"))
    return opened(chosen(list(members), ""))


def _is_samples(array: Source) -> bool:
    """Not a sample rate or a note that was saved with them."""
    shape, _, dtype = npy.read_header(array)
    return npy.holds_samples(dtype) and math.prod(shape) > 1
