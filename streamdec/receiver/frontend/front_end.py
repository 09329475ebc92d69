"""The first block of the chain: numbers of any type, gain and offset in, symbols to demap out.

This file has what all front ends share. `kinds.py` has one for each kind of input.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.modulation import Orientation
from streamdec.framing.pilots import Points
from streamdec.jit.compiled import frozen, frozen_floats
from streamdec.pipeline.settings import shared_push
from streamdec.receiver.frontend.blanker import Blanker
from streamdec.receiver.frontend.demapper import Demapper, Symbols
from streamdec.receiver.settings import ReceiverSettings

SHOWN_POINTS = 512
_LONGEST_BATCH = 1 << 19  # bounds the memory that a large message takes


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
    grid = 0  # symbols, if it puts the likely starts of streams at multiples of that
    _reads_bytes = False  # its kernels take int8 as well as float32

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        self._settings, self.end = settings, 0
        self._longest_batch = shared_push(code, settings.decoder.for_code(code)) or _LONGEST_BATCH
        rails = 2 if settings.modulation.points else 1
        spares_noise = bool(settings.interleave and not settings.pilots)
        self._blanker = Blanker(rails, spares_noise=spares_noise)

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
        self._blanker.reset(first)

    def process(self, parts: Sequence[NDArray[Any]], scale: float) -> Iterator[Symbols]:
        batch, room = list[Symbols](), self._longest_batch
        for values in parts:
            for start in range(0, values.size, self._longest_batch):
                piece = values[start : start + self._longest_batch]
                if piece.size > room:
                    yield from self._symbols(batch, False)
                    batch, room = [], self._longest_batch
                batch.append(_for_kernels(piece, scale, self._reads_bytes))
                self.end, room = self.end + piece.size, room - piece.size
        if batch:
            yield from self._symbols(batch, False)

    def flush(self) -> Iterator[Symbols]:
        """What it has held back. Only `begin` may follow."""
        yield from self._symbols([self._blanker.nothing], True)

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
    def _symbols(self, batch: list[Symbols], final: bool) -> Iterable[Symbols]:
        """Of consecutive pieces of the input."""


def _for_kernels(values: NDArray[Any], scale: float, reads_bytes: bool) -> Symbols:
    """The same LLRs, in a type that is compiled for, and with a scale that float32 can hold."""
    scale_fits, dtype = 1e-30 < abs(scale) < 1e30, values.dtype
    if scale_fits and (dtype == np.float32 or (reads_bytes and dtype == np.int8)):
        return Symbols(frozen(values), scale)
    with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
        if scale_fits:
            return Symbols(frozen_floats(values), scale)
        return Symbols(frozen_floats(values.astype(np.float64) * scale), 1.0)
