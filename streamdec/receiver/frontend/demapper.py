"""Reading stored input as LLRs, in each orientation that a carrier loop may have left it in.

A *view* is one way to read the input. Where inverting every LLR gives another orientation, a view
and a sign together stand for it, since a search tries both signs at no cost.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Modulation, Orientation
from streamdec.jit.compiled import compiled, frozen_floats, source_of
from streamdec.jit.simd import Memory, Value, floor_plus_ceiling, operation

UNITS_PER_LLR = 6
_LARGEST = 126


class Symbols(NamedTuple):
    """Their LLRs are values × scale. Keeping the two apart saves a pass over the values.
    Before demapping, a constellation's values are its demapper's records."""

    values: NDArray[Any]
    scale: float
    items: NDArray[Any] | None = None  # the same as a demapper stores them, if that is at hand


class Demapper(Protocol):
    """View 0 is the input as it is. The first `usual_views` are the likely ones."""

    modulation: Modulation
    views: int
    usual_views: int
    has_signs: bool  # each view also stands for its inverse
    dtype: type[np.integer[Any]]  # of a stored item,
    item_symbols: int  # and the symbols in it

    def store(self, symbols: Symbols, items: NDArray[Any]) -> None:
        """Write them to the start of `items`."""

    def read(
        self, items: NDArray[Any], first: int, start: int, end: int, view: int
    ) -> NDArray[np.int8]:
        """The LLRs from offset `start` to `end`, where `items` begin at offset `first`."""

    def samples(self, items: NDArray[Any], first: int) -> NDArray[Any]:
        """Real or complex, at any scale."""

    def orientation(self, view: int, sign: int, shift: int) -> Orientation:
        """Of input whose symbol n, in this view and times `sign`, is the sender's n + `shift`."""


def rounded(values: NDArray[Any], scale: float) -> NDArray[np.int8]:
    """The LLRs values × scale, as a demapper gives them."""
    result = np.empty(values.size, np.int8)
    round_into(frozen_floats(values), scale * UNITS_PER_LLR, result)
    return result


def store_rounded(halves: Value, out: Memory) -> None:
    """Twice these, to the nearest odd number, so that only an erasure becomes 0."""
    out.store(floor_plus_ceiling(halves, _LARGEST, out))


@operation
def _round_run(width: str, values: Memory, at: Value, factor: Value, out: Memory) -> None:
    store_rounded((values + at).load_ahead(int(width)) * factor, out + at)


@compiled(source=source_of(floor_plus_ceiling))
def round_into(values: NDArray[np.float32], scale: float, out: NDArray[np.int8]) -> None:
    factor, whole = scale / 2, values.size - values.size % 32
    for at in range(0, whole, 32):
        _round_run("32", (values, at, factor, out))
    for at in range(whole, values.size):
        _round_run("1", (values, at, factor, out))
