"""A front end for each kind of input: binary or not, steady or fading, or with pilots."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.mapping import capacity_limit
from streamdec.framing.modulation import Orientation
from streamdec.framing.pilots import PILOTS, Points
from streamdec.jit.compiled import frozen_floats
from streamdec.pipeline.arithmetic import arithmetic_for
from streamdec.receiver import awgn
from streamdec.receiver.frontend import binary_pass, fade_meter
from streamdec.receiver.frontend.constellation_meter import ConstellationMeter, records_of
from streamdec.receiver.frontend.dc_offset import OffsetRemover
from streamdec.receiver.frontend.demapper import Symbols
from streamdec.receiver.frontend.front_end import SHOWN_POINTS, Carrier, FrontEnd
from streamdec.receiver.frontend.meter import SignalMeter
from streamdec.receiver.frontend.rail_demapper import UPRIGHT, RailDemapper
from streamdec.receiver.frontend.table_demapper import TableDemapper
from streamdec.receiver.pilots.demodulator import PilotDemodulator
from streamdec.receiver.pilots.tracker import LOOK_AHEAD
from streamdec.receiver.report import Counters
from streamdec.receiver.settings import ReceiverSettings

_MEASURED_SYMBOLS, _LONG_PIECE = 1024, 1 << 14  # for a piece of true LLRs
_FAINTEST_DB = -6.0  # any less reads the same as noise alone
_FAINTEST_WITH_PILOTS_DB = -9.0
_TOLERANCE_DB, _TOLERANCE_BER = 2.0, 1e-3  # between the meter and the channel's errors
_RAW_POINTS = 8192

_table_demapper = lru_cache(maxsize=16)(TableDemapper)


def front_end_for(code: Code, settings: ReceiverSettings, counters: Counters) -> FrontEnd:
    if settings.pilots:
        return _Piloted(code, settings, counters)
    if settings.modulation.points:
        return (_FadingConstellation if settings.interleave else _Constellation)(code, settings)
    fades = settings.interleave and settings.auto_scale
    return (_FadingBinary if fades else _Binary)(code, settings)


class _Binary(FrontEnd):
    """Each number is a symbol."""

    _reads_bytes = True

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        super().__init__(code, settings)
        self.demapper = RailDemapper(settings.modulation)
        self.limit_db = awgn.shannon_limit(code.rate)
        self._meter = SignalMeter(code.rate)
        self._offset = OffsetRemover(settings.modulation.sample_values)
        self._decoder = arithmetic_for(settings.decoder.for_code(code))
        self._unmeasured: Symbols | None = None

    def begin(self, first: int, *, resumes: bool) -> None:
        super().begin(first, resumes=resumes)
        self._meter.reset()
        self._offset.reset(first)
        self._unmeasured = None

    def esn0_db(self, channel_ber: float) -> float:
        self._catch_up()
        esn0_db, is_hard = self._meter.reading()
        if is_hard:
            return _esn0_by_errors(channel_ber)
        if math.isnan(channel_ber):
            return esn0_db if esn0_db > _FAINTEST_DB else math.nan
        least = awgn.error_rate(esn0_db + _TOLERANCE_DB) - _TOLERANCE_BER
        most = awgn.error_rate(esn0_db - _TOLERANCE_DB) + _TOLERANCE_BER
        return esn0_db if least < channel_ber < most else math.nan

    def _symbols(self, batch: list[Symbols], final: bool) -> list[Symbols]:
        if self._settings.auto_scale:
            blocks = self._blanker, self._offset, self._meter
            return [binary_pass.of_samples(batch, final, *blocks, self._decoder)]
        if final:
            return []
        for values, scale, _ in batch:
            self._unmeasured = Symbols(values[:_MEASURED_SYMBOLS].copy(), scale)
            if values.size >= _LONG_PIECE:
                self._catch_up()
        return [binary_pass.of_llrs(batch, self._decoder)]

    def _catch_up(self) -> None:
        """True LLRs are measured only for the report, so short pieces wait until one is made."""
        if piece := self._unmeasured:
            self._meter.measure(self._offset.remove(piece.values, piece.scale), piece.scale)
            self._unmeasured = None


class _Constellation(FrontEnd):
    """Each two numbers are a sample."""

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        super().__init__(code, settings)
        self.demapper = demapper = _table_demapper(settings.modulation, code.rate)
        self.limit_db = capacity_limit(settings.modulation, code.rate)
        self._meter = ConstellationMeter(demapper, is_scrambled=bool(code.mask.size))

    def begin(self, first: int, *, resumes: bool) -> None:
        super().begin(first, resumes=resumes)
        self._meter.reset()

    def esn0_db(self, channel_ber: float) -> float:
        esn0_db = self._meter.esn0_db
        return esn0_db if esn0_db > min(0.0, self.limit_db) else math.nan

    def _symbols(self, batch: list[Symbols], final: bool) -> Iterator[Symbols]:
        yield Symbols(self._meter.records(*self._blanker.push(batch, final)), 1.0)


class _FadingBinary(FrontEnd):
    """Before a deinterleaver, which needs the symbols of a fade to count for little."""

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        super().__init__(code, settings)
        rails = settings.modulation.sample_values
        self.demapper = RailDemapper(settings.modulation)
        self.look_ahead = fade_meter.LOOK_AHEAD // rails
        self.limit_db = awgn.shannon_limit(code.rate)
        self._meter, self._offset = (
            fade_meter.FadeMeter((), settings.interleave),
            OffsetRemover(rails),
        )
        self._least_share = awgn.signal_share(self.limit_db + awgn.ASSUMED_MARGINS_DB[0] + 3)

    def begin(self, first: int, *, resumes: bool) -> None:
        super().begin(first, resumes=resumes)
        self._meter.reset()
        self._offset.reset(first)

    def esn0_db(self, channel_ber: float) -> float:
        if self._is_hard:
            return _esn0_by_errors(channel_ber)
        return _decibels(self._meter.snr / 2, _FAINTEST_DB)

    def recent_esn0s(self) -> NDArray[np.float32] | None:
        return None if self._is_hard else self._meter.recent_snrs / np.float32(2)

    @property
    def _is_hard(self) -> bool:
        return bool(self._meter.snr > 0.9 * 10 ** (awgn.HIGHEST_DB / 10))

    def _symbols(self, batch: list[Symbols], final: bool) -> Iterator[Symbols]:
        values, scale = self._blanker.push(batch, final)
        measured = self._meter.push(self._offset.remove(values, scale), scale, final=final)
        yield Symbols(frozen_floats(measured.as_llrs(self._least_share)), 1.0)


class _FadingConstellation(FrontEnd):
    """The same for a constellation."""

    demapper: TableDemapper
    look_ahead = fade_meter.LOOK_AHEAD

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        super().__init__(code, settings)
        self.demapper = _table_demapper(settings.modulation, code.rate, True)
        self.limit_db = capacity_limit(settings.modulation, code.rate)
        depth = settings.interleave // settings.modulation.sample_symbols
        self._meter = fade_meter.FadeMeter(settings.modulation.points, depth)

    def begin(self, first: int, *, resumes: bool) -> None:
        super().begin(first, resumes=resumes)
        self._meter.reset()

    def esn0_db(self, channel_ber: float) -> float:
        return _decibels(self._meter.snr, min(0.0, self.limit_db))

    def recent_esn0s(self) -> NDArray[np.float32]:
        return self._meter.recent_snrs

    def _symbols(self, batch: list[Symbols], final: bool) -> Iterator[Symbols]:
        values, scale = self._blanker.push(batch, final)
        yield Symbols(records_of(self._meter.push(values, scale, final=final), self.demapper), 1.0)


class _Piloted(FrontEnd):
    """Points with any carrier and gain. What comes out is true LLRs, and upright."""

    demapper, look_ahead = UPRIGHT, LOOK_AHEAD

    def __init__(self, code: Code, settings: ReceiverSettings, counters: Counters) -> None:
        super().__init__(code, settings)
        modulation = settings.modulation
        self._demodulator = PilotDemodulator(
            modulation, settings.pilots, settings.interleave, counters
        )
        self.grid = PILOTS.size * (settings.pilots - 1) * modulation.sample_symbols
        self._rails = 2 if modulation.name == "qpsk" else 1  # Es/N0 is that of each
        self.limit_db = capacity_limit(modulation, code.rate) - 10 * math.log10(self._rails)

    @property
    def next_symbol(self) -> int:
        return self._demodulator.symbol_at(self.end // 2)

    @property
    def carrier(self) -> Carrier:
        it = self._demodulator
        return Carrier(it.sees_pilots, it.frequency, it.mirrored)

    def begin(self, first: int, *, resumes: bool) -> None:
        super().begin(first, resumes=resumes)
        self._demodulator.begin(first // 2, resumes=resumes)

    def esn0_db(self, channel_ber: float) -> float:
        snr = self._demodulator.tracker.snr if self._demodulator.sees_pilots else 0
        return _decibels(snr / self._rails, _FAINTEST_WITH_PILOTS_DB)

    def recent_esn0s(self) -> NDArray[np.float32]:
        return self._demodulator.tracker.recent_snrs

    def samples(self, stored: NDArray[Any]) -> NDArray[Any]:
        buffer = self._demodulator.buffer
        return buffer.read(max(buffer.origin, buffer.end - _RAW_POINTS), buffer.end).copy()

    def points(self, stored: NDArray[Any], orientation: Orientation) -> Points:
        return self._demodulator.tracker.latest_points(SHOWN_POINTS)

    def _symbols(self, batch: list[Symbols], final: bool) -> Iterator[Symbols]:
        room = self._demodulator.buffer.room_for(self._blanker.most_released(batch) // 2)
        for llrs in self._demodulator.take(self._blanker.push_usable(batch, final, room) // 2):
            yield Symbols(frozen_floats(llrs), 1.0)
        for llrs in self._demodulator.finish() if final else ():
            yield Symbols(frozen_floats(llrs), 1.0)


def _decibels(esn0: float, faintest_db: float) -> float:
    is_shown = esn0 > 10 ** (faintest_db / 10)
    return min(10 * math.log10(esn0), awgn.HIGHEST_DB) if is_shown else math.nan


def _esn0_by_errors(channel_ber: float) -> float:
    """Nothing else shows the Es/N0 of hard decisions."""
    if channel_ber == 0:
        return awgn.HIGHEST_DB
    return awgn.esn0_for_error_rate(channel_ber) if channel_ber < 0.5 else math.nan
