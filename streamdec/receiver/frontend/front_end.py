"""The first part of the chain: samples of any real type and gain in, LLRs out."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.compiled import frozen_floats
from streamdec.receiver import awgn
from streamdec.receiver.frontend.meter import HIGHEST_DB, SignalMeter
from streamdec.receiver.settings import ReceiverSettings

_LONGEST_PIECE = 1 << 19  # bounds the memory that a large message takes
_LONGEST_SHARED_PIECE = 1 << 20  # stages on several threads need more at a time
_MEASURED_SYMBOLS = 1024  # of a piece of true LLRs, which need Es/N0 only for the report


class Symbols(NamedTuple):
    """Their LLRs are values × scale. Keeping the two apart saves a pass over the values."""

    values: NDArray[Any]
    scale: float

    @classmethod
    def erasures(cls, count: int) -> "Symbols":
        return cls(frozen_floats(np.zeros(count, np.float32)), 1.0)


class FrontEnd:
    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        self._meter, self._sets_the_scale = SignalMeter(code.rate), settings.auto_scale
        self._piece = _LONGEST_SHARED_PIECE if settings.decoder.threads > 1 else _LONGEST_PIECE

    def reset(self) -> None:
        self._meter.reset()

    def process(self, values: NDArray[Any], scale: float) -> Iterator[Symbols]:
        for start in range(0, values.size, self._piece):
            piece = _as_floats(values[start : start + self._piece], scale)
            if self._sets_the_scale:
                yield Symbols(frozen_floats(self._meter.llrs(*piece)), 1.0)
            else:
                self._meter.llrs(piece.values[:_MEASURED_SYMBOLS], piece.scale)
                yield piece

    def esn0_db(self, channel_ber: float) -> float:
        """Hard decisions show Es/N0 only by their error rate, which is NaN if it is not known."""
        if not self._meter.is_hard:
            return self._meter.esn0_db
        if channel_ber == 0:
            return HIGHEST_DB
        return awgn.esn0_for_error_rate(channel_ber) if channel_ber < 0.5 else math.nan


def _as_floats(values: NDArray[Any], scale: float) -> Symbols:
    """The same LLRs, as float32 and a scale that float32 can hold."""
    scale_fits = 1e-30 < abs(scale) < 1e30
    if values.dtype == np.float32 and scale_fits:
        return Symbols(frozen_floats(values), scale)
    with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
        if scale_fits:
            return Symbols(frozen_floats(values), scale)
        return Symbols(frozen_floats(values.astype(np.float64) * scale), 1.0)
