"""From received symbols to the LLRs of code bits: rounded, unmasked, with erasures filled in."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.lanes import LANES
from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled, frozen_floats
from streamdec.jit.simd import Memory, Value, operation, quantised, times_sign
from streamdec.pipeline.arithmetic import Arithmetic
from streamdec.pipeline.pattern import Pattern


class Intake:
    """NaN is an erasure, and huge LLRs saturate. It has no state, so decoders share one."""

    def __init__(self, code: Code, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._period_bits = arithmetic, code.period_bits
        self._transmitted = Pattern(code.transmitted)
        self._is_masked = code._is_masked
        self._signs, self._places = code._signs, np.flatnonzero(code.transmitted).astype(np.uint32)

    def take(
        self, values: NDArray[np.float32], scale: float, symbol: int, bit: int
    ) -> NDArray[Any]:
        """`values` × `scale` are the LLRs from the stream's `symbol` on. Returns the code bits from
        `bit` on, up to the one that the next symbol carries."""
        arithmetic, values = self._arithmetic, frozen_floats(values)
        rounding = float(scale * arithmetic.units_per_llr), float(arithmetic.channel_limit)
        count = self._transmitted.position(symbol + values.size) - bit
        if self._is_masked:
            llrs = np.zeros(count, arithmetic.dtype)
            periods, phase = divmod(symbol, self._signs.size)
            origin, places = periods * self._period_bits - bit, self._places
            _unmask(values, *rounding, self._signs, places, self._period_bits, phase, origin, llrs)
        else:
            llrs = np.empty(values.size, arithmetic.dtype)
            _limit(values, *rounding, arithmetic.dtype.kind == "i", llrs)
            if count > llrs.size:
                symbols, llrs = llrs, np.zeros(count, arithmetic.dtype)
                self._transmitted.spread(symbols, llrs, bit)
        return arithmetic.stored(llrs)

    def compile(self) -> None:
        self.take(np.zeros(self._signs.size, np.float32), 1.0, 0, 0)


intake_for = lru_cache(maxsize=16)(Intake)


@compiled
def _limit(values: NDArray[np.float32], scale: float, most: float, whole: bool, out: Any) -> None:
    factor, limit = np.float32(scale), np.float32(most)
    for k in range(values.size):
        llr = values[k] * factor
        llr = llr if llr == llr else np.float32(0)
        llr = llr if llr < limit else limit
        llr = llr if llr > -limit else -limit
        out[k] = np.rint(llr) if whole else llr


@operation
def _unmask_run(
    width: str,
    values: Memory,
    at: Value,
    rounding: Memory,
    signs: Memory,
    phase: Value,
    out: Memory,
    place: Value,
) -> None:
    llrs = (values + at).load_ahead(int(width)) * rounding.load()
    llrs = quantised(llrs, (rounding + 1).load(), out)
    (out + place).store(times_sign(llrs, (signs + phase).load(int(width))))


_WIDE = str(LANES)


@compiled
def _unmask(
    values: Any,
    scale: float,
    limit: float,
    signs: Any,
    places: Any,
    period_bits: int,
    phase: int,
    origin: int,
    out: Any,
) -> None:
    """Symbol number `phase` of the present period goes to out[origin + places[phase]]."""
    rounding, at = np.array([scale, limit], np.float32), 0
    while at < values.size:
        stop = min(signs.size, phase + values.size - at)
        while phase < stop:
            place = origin + places[np.uint64(phase)]
            last = phase + LANES - 1
            if last < stop and origin + places[np.uint64(last)] == place + LANES - 1:
                _unmask_run(_WIDE, (values, at, rounding, signs, phase, out, place))
                at, phase = at + LANES, phase + LANES
            else:
                _unmask_run("1", (values, at, rounding, signs, phase, out, place))
                at, phase = at + 1, phase + 1
        phase, origin = 0, origin + period_bits
