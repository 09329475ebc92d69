"""Reading a parity-check matrix, whatever its format. The content decides, then the suffix."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode
from streamdec.codes.files import alist, arrays, octave, text
from streamdec.codes.files.exponents import from_table
from streamdec.codes.files.matlab import MATLAB_MAGIC, parse_mat
from streamdec.codes.files.number_rows import from_array, from_lines
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.sections import chosen_lines
from streamdec.codes.files.tables import looks_like_qc, parse_qc
from streamdec.codes.files.wrappers import compression_of, refuse_unread_format
from streamdec.errors import InputError

_ALIST = "an alist"


def read_matrix(
    path: text.FilePath,
    *,
    circulant_size: int | None = None,
    entries: str | None = None,
    shift: str | None = None,
    variable: str | None = None,
    header: bool | None = None,
    transpose: bool | None = None,
) -> BlockCode:
    """Read an alist, .qc, MatrixMarket, .npy, .npz, .mat, Octave, text or CSV file.

    With `circulant_size`, a table holds exponents; their `shift` is "left" as in the paper, or
    "right" as in MATLAB and .qc files. `entries` is "edges" for a proto-matrix, "positions" for
    lists of each row's ones, or "coordinates" for a row and a column a line. `variable` picks one
    of several matrices. `header` says whether the first row numbers the columns, and `transpose`
    whether the file's rows are the code bits. An ambiguous file is refused.
    """
    reading = Reading(circulant_size, entries, shift, variable, header, transpose)
    return open_matrix(path, reading).block


def write_alist(block: BlockCode, path: text.FilePath) -> None:
    """An alist does not say which columns are punctured."""
    Path(path).write_text(alist.format_alist(block), encoding="ascii")


def open_matrix(path: text.FilePath, reading: Reading) -> MatrixFile:
    with text.naming(path):
        found = _parse(*_unpacked(text.read_bytes(path), Path(path)), reading)
        (rows, columns), transpose = found.block.shape, reading.transpose
        if transpose is None and rows > columns:
            if found.read_as != _ALIST:
                raise InputError(
                    f"read as {found.read_as}, its {rows} rows outnumber its {columns} columns: "
                    "say --transpose, or --no-transpose if the rows are the checks"
                )
            transpose = True
        if not transpose:
            return found
        block = BlockCode((columns, rows), found.block.columns, found.block.rows)
        return replace(found, block=block, read_as=found.read_as + ", transposed")


def _unpacked(data: bytes, path: Path) -> tuple[bytes, str]:
    """The content, and the suffix that goes with it."""
    if not (compression := compression_of(data)):
        return data, path.suffix.lower()
    with arrays.library_errors(compression.name), compression.open(io.BytesIO(data)) as file:
        inner = path.with_suffix("") if len(path.suffixes) > 1 else path
        return text.read_all(file), inner.suffix.lower()


def _parse(data: bytes, suffix: str, reading: Reading) -> MatrixFile:
    refuse_unread_format(data)
    if data.startswith(arrays.NPY_MAGIC):
        return _from_saved(arrays.parse_npy(data), reading)
    if data.startswith(arrays.ZIP_MAGIC) and b"\0" in data:
        return _from_saved(arrays.parse_npz(data, reading.variable), reading)
    is_text = b"\0" not in data or data.startswith(text.BYTE_ORDER_MARKS)
    if not is_text and (data.startswith(MATLAB_MAGIC) or suffix == ".mat"):
        return _from_saved(parse_mat(data, reading.variable), reading)
    return _parse_text(text.decode(data), suffix, reading)


def _parse_text(content: str, suffix: str, reading: Reading) -> MatrixFile:
    content = text.tidied(content)
    if octave.is_octave(content):
        return _from_saved(octave.parse_matrix(content, reading.variable), reading)
    numbers = text.filled(lines := text.split_lines(content))
    opening = content.lstrip()[:200].splitlines() or [""]
    if opening[0].lower().startswith(arrays.MATRIX_MARKET_BANNER):
        return _from_saved(arrays.parse_matrix_market(opening[0], numbers), reading)
    if suffix in (".mtx", ".mm"):
        raise InputError("a MatrixMarket file must start with its %%MatrixMarket line")
    alist.refuse_non_binary(numbers)
    if suffix != ".alist" and reading.entries in ("positions", "coordinates"):
        pass  # their first lines may well look like a header
    elif suffix == ".alist" or (suffix != ".qc" and alist.looks_like_alist(numbers)):
        return MatrixFile(alist.parse_alist(numbers), reading.circulant_size, _ALIST)
    elif suffix == ".qc" or looks_like_qc(numbers):
        return from_table(parse_qc(numbers), reading)
    return from_lines(chosen_lines(content, lines, reading.variable), content, reading)


def _from_saved(matrix: Any, reading: Reading) -> MatrixFile:
    """A NumPy array or a SciPy sparse matrix."""
    if not isinstance(matrix, np.ndarray):
        return _from_sparse(matrix, reading)
    if matrix.ndim != 2 or matrix.dtype.kind not in "buif":
        raise InputError(f"it holds a {matrix.ndim}-D array of {matrix.dtype}, not a real matrix")
    return from_array(matrix, reading)


def _from_sparse(matrix: Any, reading: Reading) -> MatrixFile:
    if reading.entries == "exponents":
        raise InputError("a sparse matrix cannot hold exponents, as it leaves out the exponent 0")
    with arrays.library_errors("sparse matrix"):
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
