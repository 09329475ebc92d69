"""The first part of the chain: numbers of any type, gain and offset in, symbols to demap out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.mapping import capacity_limit
from streamdec.framing.modulation import Modulation
from streamdec.jit.compiled import frozen_floats
from streamdec.receiver import awgn
from streamdec.receiver.frontend.constellation_meter import ConstellationMeter
from streamdec.receiver.frontend.dc_offset import OffsetRemover
from streamdec.receiver.frontend.demapper import Demapper, Symbols
from streamdec.receiver.frontend.meter import SignalMeter
from streamdec.receiver.frontend.rail_demapper import RailDemapper
from streamdec.receiver.frontend.table_demapper import TableDemapper
from streamdec.receiver.settings import ReceiverSettings

_LONGEST_PIECE = 1 << 19  # bounds the memory that a large message takes
_LONGEST_SHARED_PIECE = 1 << 20  # stages on several threads need more at a time
_MEASURED_SYMBOLS, _LONG_PIECE = 1024, 1 << 14  # for a piece of true LLRs
_FAINTEST_DB = -6.0  # any less reads the same as noise alone
_TOLERANCE_DB, _TOLERANCE_BER = 2.0, 1e-3  # between the meter and the channel's errors

_table_demapper = lru_cache(maxsize=16)(TableDemapper)


class FrontEnd(ABC):
    """`end` counts the numbers of the stream so far. No code works below `limit_db`."""

    demapper: Demapper
    limit_db: float

    def __init__(self, settings: ReceiverSettings) -> None:
        self._piece = _LONGEST_SHARED_PIECE if settings.decoder.threads > 1 else _LONGEST_PIECE
        self.end = 0

    def process(self, values: NDArray[Any], scale: float) -> Iterator[Symbols]:
        for start in range(0, values.size, self._piece):
            piece = _as_floats(values[start : start + self._piece], scale)
            self.end += piece.values.size
            yield self._symbols(piece)

    def begin(self, first: int) -> None:
        """The next number is the stream's `first`, and nothing is known of its level."""
        self.end = first

    @abstractmethod
    def esn0_db(self, channel_ber: float) -> float:
        """NaN if it is not known, or if it does not fit `channel_ber`, which may be NaN too."""

    @abstractmethod
    def _symbols(self, piece: Symbols) -> Symbols: ...


def front_end_for(code: Code, settings: ReceiverSettings) -> FrontEnd:
    return (_Constellation if settings.modulation.points else _Binary)(code, settings)


class _Binary(FrontEnd):
    """Each number is a symbol."""

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        super().__init__(settings)
        self.demapper = RailDemapper(settings.modulation)
        self.limit_db = awgn.shannon_limit(code.rate)
        self._meter, self._sets_the_scale = SignalMeter(code.rate), settings.auto_scale
        self._offset = OffsetRemover(settings.modulation.sample_values)
        self._unmeasured: Symbols | None = None

    def begin(self, first: int) -> None:
        super().begin(first)
        self._meter.reset()
        self._offset.reset(first)
        self._unmeasured = None

    def esn0_db(self, channel_ber: float) -> float:
        self._catch_up()
        esn0_db, is_hard = self._meter.reading()
        if is_hard:  # then only the errors show it
            if channel_ber == 0:
                return awgn.HIGHEST_DB
            return awgn.esn0_for_error_rate(channel_ber) if channel_ber < 0.5 else math.nan
        if math.isnan(channel_ber):
            return esn0_db if esn0_db > _FAINTEST_DB else math.nan
        least = awgn.error_rate(esn0_db + _TOLERANCE_DB) - _TOLERANCE_BER
        most = awgn.error_rate(esn0_db - _TOLERANCE_DB) + _TOLERANCE_BER
        return esn0_db if least < channel_ber < most else math.nan

    def _symbols(self, piece: Symbols) -> Symbols:
        if self._sets_the_scale:
            return Symbols(frozen_floats(self._measured(piece)), 1.0)
        self._unmeasured = Symbols(piece.values[:_MEASURED_SYMBOLS].copy(), piece.scale)
        if piece.values.size >= _LONG_PIECE:
            self._catch_up()
        return piece

    def _catch_up(self) -> None:
        """True LLRs are measured only for the report, so short pieces wait until one is made."""
        if piece := self._unmeasured:
            self._measured(Symbols(frozen_floats(piece.values), piece.scale))
            self._unmeasured = None

    def _measured(self, piece: Symbols) -> NDArray[np.float32]:
        return self._meter.llrs(self._offset.remove(*piece), piece.scale)


class _Constellation(FrontEnd):
    """Each two numbers are a sample, which the end of a message may part."""

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        super().__init__(settings)
        modulation: Modulation = settings.modulation
        self.demapper = demapper = _table_demapper(modulation, code.rate)
        self.limit_db = capacity_limit(modulation, code.rate)
        self._meter = ConstellationMeter(demapper)
        self.begin(0)

    def begin(self, first: int) -> None:
        super().begin(first)
        self._meter.reset()
        self._half = Symbols(np.full(first % 2, np.nan, np.float32), 1.0)

    def esn0_db(self, channel_ber: float) -> float:
        esn0_db = self._meter.esn0_db
        return esn0_db if esn0_db > min(0.0, self.limit_db) else math.nan

    def _symbols(self, piece: Symbols) -> Symbols:
        values, scale = piece
        if self._half.values.size:
            half = _as_floats(self._half.values.astype(float) * (self._half.scale / scale), 1.0)
            values = frozen_floats(np.concatenate([half.values, values]))
        self._half = Symbols(values[values.size // 2 * 2 :].copy(), scale)
        return Symbols(self._meter.records(values, scale), 1.0)


def _as_floats(values: NDArray[Any], scale: float) -> Symbols:
    """The same LLRs, as float32 and a scale that float32 can hold."""
    scale_fits = 1e-30 < abs(scale) < 1e30
    if values.dtype == np.float32 and scale_fits:
        return Symbols(frozen_floats(values), scale)
    with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
        if scale_fits:
            return Symbols(frozen_floats(values), scale)
        return Symbols(frozen_floats(values.astype(np.float64) * scale), 1.0)
