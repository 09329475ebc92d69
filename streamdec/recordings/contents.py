"""What every format's reader is asked, and what it answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.files.arrays import Pieces
from streamdec.files.source import Opener
from streamdec.notices import Notices
from streamdec.wire.samples import SampleFormat

FEWEST_ROWS = 16  # from which a column that only rises is plainly no signal


class Request(Opener):
    """What the user said about a recording."""

    def __init__(
        self, sample_format: SampleFormat, big_endian: bool = False, variable: str | None = None
    ) -> None:
        super().__init__(variable)
        self.format, self.big_endian = sample_format, big_endian
        self.wants_i_and_q = sample_format.modulation != "real"
        self.warn = Notices().say


@dataclass(frozen=True)
class Contents:
    """The samples as numbers of one real type, I then Q if they are complex.

    Where the file turns out to be incomplete, `pieces` raises `InputError`. It gives a count in
    place of numbers that the recorder lost.
    """

    name: str  # for messages, such as "the WAV file"
    dtype: np.dtype[Any]
    pieces: Iterable[NDArray[Any] | int]
    is_complex: bool | None = None  # None if the container does not say
    is_scaled: bool = False  # to a full scale, so that even its floats are no LLRs
    is_bare: bool = False  # the file that the user named holds nothing but samples


def of_text(name: str, pieces: Pieces, is_complex: bool) -> Contents:
    """Text has no type, so whole numbers are taken for a converter's."""
    start, pieces = peeked(pieces)
    is_scaled = np.array_equal(start, np.round(start), equal_nan=True)
    return Contents(name, start.dtype, pieces, is_complex or None, is_scaled)


def peeked(pieces: Pieces) -> tuple[NDArray[Any], Pieces]:
    """What is wrong in the first piece is a mistake, not a flaw in a long recording."""
    start = next((piece for piece in pieces if piece.size), np.empty(0))
    return start, chain([start], pieces)


def only_rises(column: NDArray[Any]) -> bool:
    """As times and row numbers do."""
    column = column[np.isfinite(column)]
    return bool((column[1:] >= column[:-1]).all() and np.unique(column).size >= FEWEST_ROWS)
