"""Variables that MATLAB or Octave saved."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from streamdec.codes.files import matlab, octave
from streamdec.codes.files.variables import choose
from streamdec.errors import InputError
from streamdec.recordings import npy, text
from streamdec.recordings.contents import Contents, Request
from streamdec.recordings.source import Source

MAT_MAGIC = re.compile(rb"MATLAB \d\.\d|.{124}(\0\x01IM|\x01\0MI)[\x0e\x0f\0]\0\0", re.DOTALL)
# Version 4 has no magic: a type, the rows and columns, whether it is complex, and a name.
MAT4_MAGIC = re.compile(
    rb"[\0\x0a\x14\x1e\x28\x32\x33]\0\0\0.{8}[\0\x01]\0\0\0"
    rb"[\x02-\x40]\0\0\0[A-Za-z]\w{0,62}\0",
    re.DOTALL,
)


def read_mat(source: Source, request: Request) -> Contents:
    file = source.rewound(request.closing)
    array = matlab.in_child(samples_as_npy, file, request.take_variable())
    return npy.read(Source(io.BytesIO(array)), request, "the .mat variable")


def samples_as_npy(file: IO[bytes], variable: str | None) -> bytes:
    """This runs in the child process."""
    from scipy.io import loadmat

    full = {found.name: found for found in matlab.numeric(file) if found.kind != "sparse"}
    name = _chosen({name: found.shape for name, found in full.items()}, variable)
    array = loadmat(file, variable_names=[name])[name]
    if array.dtype.kind in "iu" and full[name].kind in ("double", "single"):
        array = array.astype(np.float32)  # MATLAB stores whole numbers in the smallest type
    np.save(output := io.BytesIO(), array.ravel("F" if array.shape[0] == 2 else "C"))
    return output.getvalue()


def read_octave(source: Source, request: Request) -> Contents:
    file = source.rewound(request.closing)
    arrays = {found.name: found for found in octave.variables(file) if found.is_full_array}
    shapes = {name: found.shape for name, found in arrays.items()}
    found = arrays[_chosen(shapes, request.take_variable())]
    if found.shape[0] == 2 and found.shape[1] > 2 and not found.is_by_columns:
        raise InputError(f"{found.name!r} has I and Q as rows: save its transpose")
    if found.shape[0] > 2 and found.shape[1] == 2 and found.is_by_columns:
        raise InputError(f"{found.name!r} is stored as all I and then all Q: save its transpose")
    file.seek(found.start)

    def body() -> Iterator[bytes]:
        for piece in Source(file).pieces(found.stop - found.start):
            yield piece.replace(b",", b" ")  # between the parts of a complex number

    contents = text.read_table(text.blocks(body(), "ascii"), request, found.line)
    return replace(contents, is_complex="complex" in found.kind or None)


def _chosen(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    names = [name for name, shape in shapes.items() if max(shape, default=0) > 1]
    name = choose(names, variable, "array", "arrays")
    lengths = sorted(shapes[name])
    if len(lengths) > 1 and lengths[-2] > (2 if len(lengths) == 2 else 1):
        size = " × ".join(map(str, shapes[name]))
        raise InputError(f"{name!r} is {size}, so its order is unknown: save it as a vector")
    return name
