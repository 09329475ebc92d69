"""The third part of the chain: the decoder, which may start anywhere in the sender's stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.pipeline.pipeline import Pipeline
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR, Symbols, rounded
from streamdec.receiver.layout import layout_of
from streamdec.receiver.sync.synchroniser import Start


class AlignedDecoder:
    """Turns aligned symbols into the int8 posteriors of code bits, `units_per_llr` to an LLR."""

    def __init__(self, code: Code, options: DecoderOptions) -> None:
        settings = options.for_code(code)
        self._code, self._pipeline = code, Pipeline(code, settings)
        self._is_int8 = self._pipeline.push(np.empty(0, np.float32)).dtype == np.int8
        self._unwanted = 0  # posteriors still to come from before the first position
        self.delay, self.iteration_limit = self._pipeline.delay, settings.iteration_limit
        self.units_per_llr = self._pipeline.units_per_llr if self._is_int8 else UNITS_PER_LLR

    @property
    def mean_iterations(self) -> float:
        return self._pipeline.mean_iterations

    def start(self, start: Start) -> int:
        """Returns the position of the first posterior that will come out."""
        symbol = start.input.symbol_at(start.offset)
        periods, phase = divmod(symbol, self._code.period_symbols)
        position = period_start = periods * self._code.period_bits
        if not start.is_stream_start:
            position = max(start.skip_to, layout_of(self._code).symbols.position(symbol))
        self._unwanted = position - period_start
        self._pipeline.reset(mid_stream=not start.is_stream_start)
        self._pipeline.push(np.zeros(phase, np.float32))  # a pipeline starts with a period
        return position

    def push(self, symbols: Symbols) -> NDArray[np.int8]:
        return self._wanted(self._pipeline.push(symbols.values, symbols.scale))

    def flush(self) -> NDArray[np.int8]:
        return self._wanted(self._pipeline.flush())

    def _wanted(self, posteriors: NDArray[Any]) -> NDArray[np.int8]:
        wanted = posteriors[self._unwanted :]
        self._unwanted -= posteriors.size - wanted.size
        return wanted if self._is_int8 else rounded(wanted, 1 / self._pipeline.units_per_llr)
