"""Whether a table holds a matrix or the exponents of circulants, and the matrix either way."""

import numpy as np

from streamdec.codes.block import BlockCode, check_size, whole_numbers
from streamdec.codes.construction.polynomials import quasi_cyclic
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.files.tables import Table
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH
from streamdec.errors import InputError, whole_number

_MOST_PARALLEL_EDGES = 9  # that a proto-matrix plausibly has


def from_table(table: Table, reading: Reading) -> MatrixFile:
    if _holds_exponents(table, reading):
        return _from_exponents(table, reading)
    return MatrixFile(BlockCode.from_matrix(table.values), reading.circulant_size, "a matrix")


def _choices(table: Table) -> str:
    """Only the options that could be right for these numbers."""
    values, choices = whole_numbers("entries", table.values), ["--circulant-size for exponents"]
    if not table.sums and values.min() >= 0 and values.max() <= _MOST_PARALLEL_EDGES:
        choices.append("--entries edges for a proto-matrix")
    rising = np.sort(values, axis=1)
    if not ((rising[:, 1:] == rising[:, :-1]) & (rising[:, 1:] > 0)).any():
        choices.append("--entries positions if each line lists a row's ones")
    if values.shape[1] in (2, 3) and len(values) > 3:
        choices.append("--entries coordinates if each line is a row and a column")
    is_sparse = values.min() == 0 and 2 * np.count_nonzero(values) < values.size
    return (
        "give " + ", or ".join(choices) + "; a matrix over GF(q) cannot be used" * bool(is_sparse)
    )


def _holds_exponents(table: Table, reading: Reading) -> bool:
    if table.size is not None or reading.entries == "exponents":
        return True
    if reading.entries == "edges":
        if table.sums:
            raise InputError("it holds sums of exponents, which are no numbers of edges")
        return False
    other = table.values[(table.values != 0) & (table.values != 1)]
    binary = not other.size and not table.sums
    if (size := reading.circulant_size) is None:
        if binary:
            return False
        held = f"{other[0]:g}" if other.size else "sums"
        raise InputError(f"it holds {held}, not just 0 and 1: {_choices(table)}")
    if binary and not any(length % size for length in table.values.shape):
        raise InputError(
            "a table of 0 and 1 may be the matrix or its exponents: "
            "say --entries edges or --entries exponents"
        )
    return True


def _from_exponents(table: Table, reading: Reading) -> MatrixFile:
    size = reading.circulant_size if table.size is None else table.size
    if size is None:
        raise InputError("a table of exponents needs --circulant-size")
    if reading.circulant_size not in (None, size):
        raise InputError(f"the file's circulant size is {size}, not {reading.circulant_size}")
    whole_number("the circulant size", size, 1, MAX_CONSTRAINT_LENGTH)
    rows, columns = table.values.shape
    check_size(rows * size, columns * size, int((table.values != -1).sum()) * size)
    shift = reading.shift or ("left" if table.size is None else "right")
    values = whole_numbers("exponents", table.values)
    exponents: list[list[list[int] | None]] = [[None] * columns for _ in range(rows)]
    for row, column in np.argwhere(values != -1).tolist():
        terms = table.sums.get((row, column), (int(values[row, column]),))
        if wrong := [term for term in terms if not 0 <= term < size]:
            raise InputError(
                f"exponent {wrong[0]} in row {row + 1}, column {column + 1} must be from 0 to "
                f"{size - 1} for circulants of size {size}, or -1 for a zero block"
            )
        exponents[row][column] = [term if shift == "left" else -term % size for term in terms]
    block = quasi_cyclic(exponents, size, punctured=table.punctured)
    return MatrixFile(block, size, f"exponents that shift {shift} in circulants of size {size}")
