"""What the user says about a matrix file, and what is then found in it."""

from dataclasses import dataclass

from streamdec.codes.block import BlockCode
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH
from streamdec.errors import InputError, one_of, whole_number

ENTRIES = ("edges", "exponents", "positions", "coordinates")


@dataclass(frozen=True)
class Reading:
    """What a file cannot say for itself. See `read_matrix`."""

    circulant_size: int | None = None
    entries: str | None = None
    shift: str | None = None
    variable: str | None = None
    header: bool | None = None
    transpose: bool | None = None

    def __post_init__(self) -> None:
        if self.circulant_size is not None:
            whole_number("the circulant size", self.circulant_size, 1, MAX_CONSTRAINT_LENGTH)
        if self.entries is not None:
            one_of("entries", self.entries, ENTRIES)
        if self.shift not in (None, "left", "right"):
            raise InputError(f"shift must be left or right, not {self.shift!r}")


@dataclass(frozen=True)
class MatrixFile:
    block: BlockCode
    circulant_size: int | None
    read_as: str
