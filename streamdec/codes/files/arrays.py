"""NumPy, SciPy and MatrixMarket files. Sizes are checked before memory is spent on them."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import check_size, indices, whole_numbers
from streamdec.codes.files.large_arrays import sparse_from
from streamdec.codes.files.text import MAX_FILE_BYTES, Line, bad_cell, integers
from streamdec.codes.files.variables import choose
from streamdec.errors import InputError

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK"
MATRIX_MARKET_BANNER = "%%matrixmarket"


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """The libraries raise errors of every class for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"this {kind} file is damaged: {cause}") from None


def parse_npy(data: bytes) -> NDArray[Any]:
    with library_errors(".npy"):
        shape, _, dtype = _npy_header(io.BytesIO(data))
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data):
            raise InputError(f"the file is too short for its array of shape {shape}")
        array: NDArray[Any] = np.load(io.BytesIO(data), allow_pickle=False)
        return array


def parse_npz(data: bytes, variable: str | None) -> Any:
    """A sparse matrix from `scipy.sparse.save_npz`, or one of the arrays from `numpy.savez`."""
    with library_errors(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError(
                "this archive holds no NumPy array: unpack it, or save a spreadsheet as CSV"
            )
        if {"format", "shape", "data"} <= members.keys():
            if sum(member.file_size for member in members.values()) > MAX_FILE_BYTES:
                raise InputError(f"it unpacks to over {MAX_FILE_BYTES >> 20} MiB")
            return _sparse(
                {name: parse_npy(archive.open(m).read(m.file_size)) for name, m in members.items()}
            )
        matrices = [
            name for name in members if len(_npy_header(archive.open(members[name]))[0]) == 2
        ]
        member = members[choose(matrices, variable)]
        with archive.open(member) as file:
            if member.file_size <= MAX_FILE_BYTES:
                return parse_npy(file.read(member.file_size))
            (rows, columns), by_columns, dtype = _npy_header(file)
            return sparse_from(file.read, (rows, columns), dtype, by_columns)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, by_columns, dtype = read(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects; use scipy.sparse.save_npz or a plain array")
    return shape, by_columns, dtype


def _sparse(arrays: dict[str, NDArray[Any]]) -> Any:
    """`load_npz` would hand unchecked indices to compiled code."""
    from scipy import sparse

    layout = arrays["format"].astype(str).item()
    shape = check_size(*arrays["shape"].tolist())
    data = arrays["data"]
    if layout == "coo":
        row, column = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        places = indices("a row", row, shape[0]), indices("a column", column, shape[1])
        return sparse.coo_array((data, places), shape=shape)
    if layout == "dia":
        offsets = whole_numbers("offsets", arrays["offsets"]).clip(-shape[0], shape[1])
        return sparse.dia_array((data, offsets), shape=shape)
    if layout not in ("csr", "csc", "bsr"):
        raise InputError(f"the sparse format {layout[:20]!r} is unknown")
    index = indices("an index", arrays["indices"], max(shape))
    starts = indices("an index pointer", arrays["indptr"], index.size + 1)
    if (np.diff(starts) < 0).any():
        raise InputError("the index pointers of the sparse matrix decrease")
    matrix = getattr(sparse, f"{layout}_array")((data, index, starts), shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def parse_matrix_market(banner: str, lines: list[Line]) -> Any:
    from scipy.io import mmread

    words = banner.lower().replace(",", " ").split()[1:5]
    if len(words) != 4 or words[2] == "complex":
        raise InputError("the banner must be like %%MatrixMarket matrix coordinate integer general")
    listed = words[1] == "coordinate"
    if not lines or len(sizes := integers(lines[0])) != 2 + listed:
        raise InputError("the banner must be followed by rows, columns" + ", entries" * listed)
    check_size(*sizes)
    body = lines[1:]
    if listed and len(body) != sizes[2]:
        raise InputError(f"the header says {sizes[2]} entries, but {len(body)} follow")
    if not listed and sizes[0] * (sizes[1] - 1) > 2 * len(body):
        raise InputError(f"{len(body)} entries are too few for {sizes[0]} × {sizes[1]}")
    if words[3] != "general" and sizes[0] != sizes[1]:
        raise InputError(f"a {words[3]} matrix cannot be {sizes[0]} × {sizes[1]}")
    width = 2 * listed + (words[2] != "pattern")
    clean = [f"%%MatrixMarket {' '.join(words)}", " ".join(map(str, sizes))]
    for line in body:  # SciPy's reader would cut 0.5 down to 0, and overlook extra numbers
        if len(line.cells) != width:
            raise InputError(f"line {line.number} has {len(line.cells)} numbers, not {width}")
        numbers = integers(line)
        if listed and not (1 <= numbers[0] <= sizes[0] and 1 <= numbers[1] <= sizes[1]):
            place = " ".join(line.cells[:2])
            raise bad_cell(line, place, f"within {sizes[0]} × {sizes[1]}, counted from 1")
        clean.append(" ".join(map(str, numbers)))
    with library_errors("MatrixMarket"):
        return mmread(io.BytesIO("\n".join([*clean, ""]).encode()))
