"""The views of any constellation: its rotations and mirror images.

A sample is stored as a record of its scaled I, its scaled Q and a noise level. Reading turns it,
and looks its LLRs up in a grid that holds the true ones for that level. So the work is the same for
every constellation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.mapping import capacity_limit, symmetries, true_llrs
from streamdec.framing.modulation import Modulation, Orientation
from streamdec.jit.compiled import compiled
from streamdec.jit.simd import Memory, Value, operation
from streamdec.receiver import awgn
from streamdec.receiver.frontend.demapper import Symbols, rounded

COORDINATE_BITS = 12
LEVEL_STEP_DB = 0.5
# The level after the last marks an erasure. Those of a fade follow it, downwards from level 0.
LEVELS = int((awgn.ASSUMED_MARGINS_DB[1] - awgn.ASSUMED_MARGINS_DB[0]) / LEVEL_STEP_DB) + 1
FADE_LEVELS, FADE_STEP_DB = 6, 1.5

_CELLS, _UNITS_PER_CELL = 128, 8  # on each axis
_CELL_BYTES = 8  # an LLR for each symbol of the largest constellation
_MARGIN = 2.5  # noise deviations that the grid reaches beyond the points
_MIDDLE, _MASK = 1 << COORDINATE_BITS - 1, (1 << COORDINATE_BITS) - 1
_AT_ONCE = 512


class TableDemapper:
    """A point of size 1 is `units` from the middle. Level 0 is for an Es/N0 of `lowest_db`.

    If it `has_fades`, there are weaker levels too, whose samples have the power of level 0's.
    """

    has_signs = False
    dtype: type[np.integer[Any]] = np.uint32

    def __init__(self, modulation: Modulation, rate: float, has_fades: bool = False) -> None:
        self.modulation, self.item_symbols = modulation, modulation.sample_symbols
        self._orientations = symmetries(modulation)
        self.views = self.usual_views = len(self._orientations)
        self.lowest_db = capacity_limit(modulation, rate) + awgn.ASSUMED_MARGINS_DB[0]
        reach = max(map(abs, modulation.points)) + _MARGIN * awgn.noise_deviation(self.lowest_db)
        self.units = _CELLS / 2 * _UNITS_PER_CELL / reach
        axis = (np.arange(_CELLS) + 0.5 - _CELLS / 2) * _UNITS_PER_CELL / self.units
        steps = {level: level * LEVEL_STEP_DB for level in range(LEVELS)}
        steps |= {LEVELS + k: -k * FADE_STEP_DB for k in range(1, 1 + FADE_LEVELS * has_fades)}
        table = np.zeros((1 + max(LEVELS, *steps), _CELLS**2, _CELL_BYTES), np.int8)
        for level, step in steps.items():
            esn0_db = self.lowest_db + step
            stretch = max(1, awgn.signal_share(self.lowest_db) / awgn.signal_share(esn0_db)) ** 0.5
            samples = stretch * (axis + 1j * axis[:, None])
            llrs = rounded(true_llrs(modulation, samples, esn0_db), 1.0)
            table[level, :, : self.item_symbols] = llrs.reshape(_CELLS**2, -1)
        self._table = table.ravel()

    def store(self, symbols: Symbols, items: NDArray[Any]) -> None:
        items[: symbols.values.size] = symbols.values

    def read(
        self, items: NDArray[Any], first: int, start: int, end: int, view: int
    ) -> NDArray[np.int8]:
        width, (degrees, mirrored, _) = self.item_symbols, self._orientations[view]
        oldest, skipped = divmod(start - first, width)
        records = items[oldest : -((first - end) // width)]
        llrs = np.empty(records.size * width + _CELL_BYTES, np.int8)
        back = np.exp(-1j * np.radians(degrees)) / _UNITS_PER_CELL
        _look_up(records, back.real, back.imag, -1.0 if mirrored else 1.0, self._table, width, llrs)
        return llrs[skipped : skipped + end - start]

    def samples(self, items: NDArray[Any], first: int) -> NDArray[Any]:
        x, y = ((items >> shift & _MASK) - (_MIDDLE - 0.5) for shift in (0, COORDINATE_BITS))
        return np.where(items >> 2 * COORDINATE_BITS != LEVELS, (x + 1j * y) / self.units, 0)

    def orientation(self, view: int, sign: int, shift: int) -> Orientation:
        return self._orientations[view]


@operation
def _copy_cell(_: str, table: Memory, cell: Value, out: Memory, at: Value) -> None:
    (out + at).store((table + cell).load(_CELL_BYTES))


@compiled
def _look_up(
    records: Any, cosine: float, sine: float, mirror: float, table: Any, width: int, out: Any
) -> None:
    """Each cell's spare bytes are overwritten by the next."""
    xx, xy = np.float32(cosine), np.float32(-sine)
    yx, yy = np.float32(mirror * sine), np.float32(mirror * cosine)
    cells, middle = np.empty(_AT_ONCE, np.int32), np.float32(_MIDDLE - 0.5)
    for start in range(0, records.size, _AT_ONCE):
        part = records[start : start + _AT_ONCE]
        for k in range(part.size):
            x = np.float32(np.int32(part[k] & _MASK)) - middle
            y = np.float32(np.int32(part[k] >> COORDINATE_BITS & _MASK)) - middle
            row = np.int32(
                np.int32(part[k] >> 2 * COORDINATE_BITS) * _CELLS + _cell(yx * x + yy * y)
            )
            cells[k] = np.int32(row * _CELLS + _cell(xx * x + xy * y)) * _CELL_BYTES
        for k in range(part.size):
            _copy_cell("", (table, cells[k], out, (start + k) * width))


@compiled(no_cpython_wrapper=True)
def _cell(coordinate: np.float32) -> np.int32:
    shifted, last = coordinate + np.float32(_CELLS / 2), np.float32(_CELLS - 1)
    shifted = shifted if shifted > np.float32(0) else np.float32(0)
    return np.int32(shifted if shifted < last else last)
