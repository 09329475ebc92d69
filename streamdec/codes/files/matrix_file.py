"""Reading a parity-check matrix, whatever its format. The content decides, then the suffix."""

from dataclasses import replace
from pathlib import Path

from streamdec.codes.block import BlockCode
from streamdec.codes.files import alist, coordinate_formats
from streamdec.codes.files.cells import LONGEST_TEXT, filled
from streamdec.codes.files.number_rows import LISTS, from_lines
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.saved_arrays import from_saved, matrix_among
from streamdec.codes.files.sections import chosen_lines
from streamdec.codes.files.tables import from_table, looks_like_qc, parse_qc
from streamdec.errors import InputError
from streamdec.files import text
from streamdec.files.small_files import unpacked
from streamdec.files.source import FilePath, Source, naming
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
        reading = replace(reading, variable=opener.variable)  # an archive may have used it up
        if isinstance(inside, Source):
            content = text.plain(text.whole(inside, LONGEST_TEXT))
            found = _from_text(content, Path(inside.name).suffix.lower(), reading)
        else:
            found = from_saved(matrix_among(inside, reading.variable), reading)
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
    if opening[0].lower().startswith("%%matrixmarket"):
        return from_saved(coordinate_formats.parse_matrix_market(opening[0], numbers), reading)
    if suffix in (".mtx", ".mm"):
        raise InputError("a MatrixMarket file must start with its %%MatrixMarket line")
    if block := coordinate_formats.parse_libldpc(content, numbers):
        return MatrixFile(block, reading.circulant_size, "libldpc's list of ones")
    alist.refuse_non_binary(numbers)
    may_have_header = reading.entries not in LISTS  # whose first lines may well look like one
    is_alist = may_have_header and suffix != ".qc" and alist.looks_like_alist(numbers)
    if is_alist or suffix == ".alist":
        return MatrixFile(alist.parse_alist(numbers), reading.circulant_size, _ALIST)
    if may_have_header and (suffix == ".qc" or looks_like_qc(numbers)):
        return from_table(parse_qc(numbers), reading)
    return from_lines(chosen_lines(content, lines, reading.variable), content, reading)
