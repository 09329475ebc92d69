"""The matrix among a file's arrays, as NumPy's or SciPy's. Sizes are checked before it is held."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import BlockCode, check_size, indices, whole_numbers
from streamdec.codes.files.number_rows import from_array
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.errors import InputError
from streamdec.files.arrays import Array, joined
from streamdec.files.containers import Arrays, choose
from streamdec.files.source import LARGEST_FILE, library_errors


@np.errstate(all="ignore")  # what is no whole number is refused later
def matrix_among(arrays: Arrays, variable: str | None) -> Any:
    if {"format", "shape", "data"} <= arrays.keys() and arrays["data"].format == ".npy":
        with library_errors(".npz"):
            return _of_save_npz(arrays)
    tables = {n: a.shape for n, a in arrays.items() if len(a.shape) == 2 and a.dtype.kind != "U"}
    names = [name for name in tables if min(tables[name]) > 1 or name == variable]
    names = names or [name for name in tables if max(tables[name]) > 1]
    array = arrays.get("") or arrays[choose(names, variable)]
    if len(array.shape) != 2 or array.dtype.kind not in "buif":
        held = "pickled objects" if array.dtype.hasobject else array.dtype
        raise InputError(f"it holds a {len(array.shape)}-D array of {held}, not a real matrix")
    if not all(array.shape):
        raise InputError("its array is empty")
    if array.is_sparse:
        rows, columns, values = joined(array.pieces(), float).reshape(-1, 3).T
        return _sparse(values, rows - 1, columns - 1, array.shape)
    is_small = math.prod(array.shape) * array.dtype.itemsize <= LARGEST_FILE
    return array.whole() if is_small else _ones_of(array)


def from_saved(matrix: Any, reading: Reading) -> MatrixFile:
    """A NumPy array or a SciPy sparse matrix."""
    if isinstance(matrix, np.ndarray):
        return from_array(matrix, reading)
    if reading.entries == "exponents":
        raise InputError("a sparse matrix cannot hold exponents, as it leaves out the exponent 0")
    with library_errors("sparse matrix"), np.errstate(all="ignore"):
        summed = matrix.tocoo()
        summed.sum_duplicates()
    block = BlockCode.from_matrix(summed)
    if block.has_parallel_edges and reading.entries != "edges":
        k = int(np.argmax(summed.data))
        raise InputError(
            f"the entries at row {summed.row[k]}, column {summed.col[k]} (from 0) add up to "
            f"{summed.data[k]:g}: remove duplicates, or say --entries edges for a proto-matrix; "
            "a matrix over GF(q) cannot be used"
        )
    return MatrixFile(block, reading.circulant_size, "a sparse matrix")


def _sparse(values: Any, rows: Any, columns: Any, shape: tuple[int, ...]) -> Any:
    from scipy.sparse import coo_array

    shape = check_size(*shape)
    places = indices("a row", rows, shape[0]), indices("a column", columns, shape[1])
    return coo_array((values, places), shape=shape)


def _ones_of(array: Array) -> Any:
    """Of a full matrix that is too large to hold."""
    shape = check_size(*array.shape)
    places, values, start, found = [], [], 0, 0
    for piece in array.pieces():
        nonzero = np.flatnonzero(piece != 0)
        check_size(*shape, found := found + nonzero.size)
        places.append(start + nonzero)
        values.append(piece[nonzero].astype(np.float64))
        start += piece.size
    where = np.unravel_index(np.concatenate(places), shape, order="F" if array.by_columns else "C")
    return _sparse(np.concatenate(values), where[0], where[1], shape)


def _of_save_npz(arrays: Arrays) -> Any:
    """SciPy's `load_npz` would hand unchecked indices to compiled code."""
    from scipy import sparse

    def part(name: str) -> NDArray[Any]:
        return arrays[name].whole()

    layout, data = part("format").astype(str).item(), part("data")
    shape = check_size(*part("shape").tolist())
    if layout == "coo":
        rows, columns = part("coords") if "coords" in arrays else (part("row"), part("col"))
        return _sparse(data, rows, columns, shape)
    if layout == "dia":
        offsets = whole_numbers("offsets", part("offsets")).clip(-shape[0], shape[1])
        return sparse.dia_array((data, offsets), shape=shape)
    if layout not in ("csr", "csc", "bsr"):
        raise InputError(f"the sparse format {layout[:20]!r} is unknown")
    index = indices("an index", part("indices"), max(shape))
    starts = indices("an index pointer", part("indptr"), index.size + 1)
    if (np.diff(starts) < 0).any():
        raise InputError("the index pointers of the sparse matrix decrease")
    matrix = getattr(sparse, f"{layout}_array")((data, index, starts), shape=shape)
    matrix.check_format(full_check=True)
    return matrix
