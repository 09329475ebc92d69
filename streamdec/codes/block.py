"""Block codes and proto-matrices: the finite Tanner graphs that get lifted and unwrapped."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, MAX_EDGES, Code
from streamdec.errors import InputError, whole_number

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False, init=False)
class BlockCode:
    """A parity-check matrix with a one at each (rows[k], columns[k]), sorted by row, then column.

    A position given several times stands for parallel edges, as in a proto-matrix. `punctured`
    lists the columns that are not transmitted.

    >>> block = codes.BlockCode.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> block.shape, block.rows.tolist(), block.columns.tolist()
    ((2, 3), [0, 0, 1, 1], [0, 1, 1, 2])
    """

    shape: tuple[int, int]
    rows: Indices = field(repr=False)
    columns: Indices = field(repr=False)
    punctured: Indices = field(repr=False)

    def __init__(
        self, shape: tuple[int, int], rows: ArrayLike, columns: ArrayLike, punctured: ArrayLike = ()
    ) -> None:
        height, width = check_size(*shape)
        row, column = indices("a row", rows, height), indices("a column", columns, width)
        if row.size != column.size:
            raise InputError(f"{row.size} rows do not pair with {column.size} columns")
        check_size(height, width, row.size)
        order = np.lexsort((column, row))
        hidden = np.unique(indices("a punctured column", punctured, width))
        arrays = {"rows": row[order], "columns": column[order], "punctured": hidden}
        for array in arrays.values():
            array.flags.writeable = False
        vars(self).update(arrays, shape=(height, width))

    @classmethod
    def from_matrix(cls, matrix: Any, punctured: ArrayLike = ()) -> "BlockCode":
        """From a dense or SciPy sparse matrix. An entry above 1 counts parallel edges."""
        if hasattr(matrix, "tocoo") and matrix.ndim == 2:
            shape = check_size(*matrix.shape)
            sparse = matrix.tocoo()
            rows, columns, counts = sparse.row, sparse.col, whole_numbers("entries", sparse.data)
        else:
            dense = _real_array("entries", matrix)
            if dense.ndim != 2:
                raise InputError(f"a matrix has 2 dimensions, not {dense.ndim}")
            shape = check_size(dense.shape[0], dense.shape[1], int(np.count_nonzero(dense)))
            rows, columns = np.nonzero(dense)
            counts = whole_numbers("entries", dense[rows, columns])
        check_size(*shape, int(indices("an entry", counts, MAX_EDGES).sum()))
        return cls(shape, np.repeat(rows, counts), np.repeat(columns, counts), punctured)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BlockCode) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def has_parallel_edges(self) -> bool:
        return bool((np.diff(self.rows * self.shape[1] + self.columns) == 0).any())

    def parity_check_matrix(self) -> "csr_array":
        from scipy.sparse import csr_array  # slow to import, and the daemon needs none

        ones = np.ones(self.rows.size, np.int64)
        return csr_array((ones, (self.rows, self.columns)), shape=self.shape)

    def _identity(self) -> tuple[object, ...]:
        return self.shape, self.rows.tobytes(), self.columns.tobytes(), self.punctured.tobytes()


AnyCode = TypeVar("AnyCode", BlockCode, Code)


def as_block_code(matrix: Any) -> BlockCode:
    if isinstance(matrix, Code):
        raise InputError("a matrix is needed, not a convolutional code; wrap() gives one")
    return matrix if isinstance(matrix, BlockCode) else BlockCode.from_matrix(matrix)


def check_size(rows: int, columns: int, edges: int = 0) -> tuple[int, int]:
    """Refuse a matrix that no code can hold, before memory is spent on it."""
    height = whole_number("the number of rows", rows, 1, MAX_CONSTRAINT_LENGTH)
    width = whole_number("the number of columns", columns, 1, MAX_CONSTRAINT_LENGTH)
    whole_number("the number of ones", edges, 0, MAX_EDGES)
    return height, width


def _real_array(name: str, given: Any) -> NDArray[Any]:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must form an array with rows of equal length") from None
    if values.dtype.kind not in "buif":
        raise InputError(f"{name} must be whole numbers, not {values.dtype}")
    return values


def whole_numbers(name: str, given: Any) -> Indices:
    """An array of any real type as integers, if that is what it holds."""
    values = _real_array(name, given)
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    if (wrong := whole != values).any():
        raise InputError(f"{name} must be whole numbers, not {values[wrong][0]}")
    return whole


def indices(name: str, given: ArrayLike, count: int) -> Indices:
    """A flat array of whole numbers below `count`."""
    if isinstance(given, np.ndarray) and given.dtype == np.bool_:
        raise InputError(f"{name} must be a position, not a mask")
    values = whole_numbers(name, given).ravel()
    if values.size:
        for extreme in values.min(), values.max():
            whole_number(name, extreme, 0, count - 1)
    return values
