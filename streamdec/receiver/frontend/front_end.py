"""The first block of the chain: numbers of any type, gain and offset in, symbols to demap out.

This file has what all front ends share. `kinds.py` has one for each kind of input.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Orientation
from streamdec.framing.pilots import Points
from streamdec.jit.compiled import frozen_floats
from streamdec.receiver.frontend.blanker import Blanker
from streamdec.receiver.frontend.demapper import Demapper, Symbols
from streamdec.receiver.settings import ReceiverSettings

SHOWN_POINTS = 512
_LONGEST_PIECE = 1 << 19  # bounds the memory that a large message takes
_LONGEST_SHARED_PIECE = 1 << 20  # stages on several threads need more at a time


class Carrier(NamedTuple):
    """What pilots show."""

    sees_pilots: bool = False
    frequency: float = math.nan  # cycles a point
    mirrored: bool = False


class FrontEnd(ABC):
    """`end` counts the numbers of the stream so far. No code works below `limit_db`."""

    demapper: Demapper
    limit_db: float
    look_ahead = 0  # samples

    def __init__(self, settings: ReceiverSettings) -> None:
        self._settings, self.end = settings, 0
        self._piece = _LONGEST_SHARED_PIECE if settings.decoder.threads > 1 else _LONGEST_PIECE
        rails = 2 if settings.modulation.points else 1
        blanker = Blanker(rails, spares_noise=bool(settings.interleave and not settings.pilots))
        self._blanker = blanker if settings.auto_scale or rails == 2 else None

    @property
    def next_symbol(self) -> int:
        """The offset in the output that the next number's symbol will have."""
        return self._settings.symbols_in(self.end)

    @property
    def carrier(self) -> Carrier:
        return Carrier()

    def begin(self, first: int, *, resumes: bool) -> None:
        """The next number is the stream's `first`, and nothing is known of its level. The stream
        `resumes` if it is the same one after a long gap."""
        self.end = first
        if self._blanker:
            self._blanker.reset(first)

    def process(self, values: NDArray[Any], scale: float) -> Iterator[Symbols]:
        for start in range(0, values.size, self._piece):
            piece = _as_floats(values[start : start + self._piece], scale)
            self.end += piece.values.size
            yield from self._symbols(self._blanker.push(piece) if self._blanker else piece, False)

    def flush(self) -> Iterator[Symbols]:
        """What it has held back. Only `begin` may follow."""
        if self._blanker:
            yield from self._symbols(self._blanker.flush(), True)

    @abstractmethod
    def esn0_db(self, channel_ber: float) -> float:
        """NaN if it is not known, or if it does not fit `channel_ber`, which may be NaN too."""

    def recent_esn0s(self) -> NDArray[np.float32] | None:
        """Of some of the latest samples, if it follows fades. They are not in dB."""
        return None

    def samples(self, stored: NDArray[Any]) -> NDArray[Any]:
        """The latest input, given the latest samples that a history has `stored` of the output."""
        return stored

    def points(self, stored: NDArray[Any], orientation: Orientation) -> Points:
        """The latest data points, upright and on the constellation's scale. None are real."""
        points = stored[stored != 0] if np.iscomplexobj(stored) else stored[:0]
        points = points * np.exp(-1j * math.radians(orientation.degrees))
        if points.size and not self._settings.modulation.points:  # QPSK's LLRs
            points /= math.sqrt(2) * np.abs(points.view(float)).mean()
        return np.array(points.conj() if orientation.mirrored else points, np.complex64)

    @abstractmethod
    def _symbols(self, piece: Symbols, final: bool) -> Iterable[Symbols]: ...


def _as_floats(values: NDArray[Any], scale: float) -> Symbols:
    """The same LLRs, as float32 and a scale that float32 can hold."""
    scale_fits = 1e-30 < abs(scale) < 1e30
    if values.dtype == np.float32 and scale_fits:
        return Symbols(frozen_floats(values), scale)
    with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
        if scale_fits:
            return Symbols(frozen_floats(values), scale)
        return Symbols(frozen_floats(values.astype(np.float64) * scale), 1.0)
