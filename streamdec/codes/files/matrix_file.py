"""Reading a parity-check matrix, whatever its format. The content decides, then the suffix."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode
from streamdec.codes.files import alist
from streamdec.codes.files.cells import LONGEST_TEXT, filled
from streamdec.codes.files.coordinate_formats import (
    MATRIX_MARKET_BANNER,
    parse_libldpc,
    parse_matrix_market,
)
from streamdec.codes.files.exponents import from_table
from streamdec.codes.files.number_rows import from_array, from_lines
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.saved_arrays import matrix_among
from streamdec.codes.files.sections import chosen_lines
from streamdec.codes.files.tables import looks_like_qc, parse_qc
from streamdec.errors import InputError
from streamdec.files import text
from streamdec.files.small_files import unpacked
from streamdec.files.source import FilePath, Source, library_errors, naming
from streamdec.files.tables import split_lines

_ALIST = "an alist"


def read_matrix(
    path: FilePath,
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

    >>> np.savetxt("exponents.txt", [[0, 1, -1], [2, 0, 3]], fmt="%d")
    >>> codes.read_matrix("exponents.txt", circulant_size=5).shape
    (10, 15)
    """
    reading = Reading(circulant_size, entries, shift, variable, header, transpose)
    return open_matrix(path, reading).block


def write_alist(block: BlockCode, path: FilePath) -> None:
    """An alist does not say which columns are punctured.

    >>> block = codes.random_regular(200, 3, 6)
    >>> codes.write_alist(block, "mine.alist")
    >>> codes.read_matrix("mine.alist") == block
    True
    """
    Path(path).write_text(alist.format_alist(block), encoding="ascii")


def open_matrix(path: FilePath, reading: Reading) -> MatrixFile:
    with naming(path), unpacked(path, reading.variable) as (inside, opener):
        if isinstance(inside, Source):
            content = text.plain(text.whole(inside, LONGEST_TEXT))
            reading = replace(reading, variable=opener.variable)
            found = _from_text(content, Path(inside.name).suffix.lower(), reading)
        else:
            found = _from_saved(matrix_among(inside, opener.variable), reading)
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
        if found.block.punctured.size:
            raise InputError("it marks punctured columns, so it cannot be transposed")
        block = BlockCode((columns, rows), found.block.columns, found.block.rows)
        return replace(found, block=block, read_as=found.read_as + ", transposed")


def _from_text(content: str, suffix: str, reading: Reading) -> MatrixFile:
    if not content:
        raise InputError("the file is empty")
    numbers = filled(lines := split_lines(content))
    opening = content.lstrip()[:200].splitlines() or [""]
    if opening[0].lower().startswith(MATRIX_MARKET_BANNER):
        return _from_saved(parse_matrix_market(opening[0], numbers), reading)
    if suffix in (".mtx", ".mm"):
        raise InputError("a MatrixMarket file must start with its %%MatrixMarket line")
    if block := parse_libldpc(content, numbers):
        return MatrixFile(block, reading.circulant_size, "libldpc's list of ones")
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
