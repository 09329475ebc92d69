"""The one pass that a binary front end makes over its input.

    blanker → offset remover → meter → rounding, for the history and for the decoder

The numbers go through these a tile at a time, which stays in the first cache. So each is read from
memory once, as the float32 or int8 that it came as, and no array of floats is written.
"""

from typing import Any

import numpy as np

from streamdec.jit.compiled import LEAN, compiled, source_of
from streamdec.jit.simd import Memory, Value, as_floats, counted, operation, quantised
from streamdec.pipeline.arithmetic import Arithmetic
from streamdec.receiver.frontend.blanker import OVERRUN, TILE, Blanker, blank
from streamdec.receiver.frontend.dc_offset import OffsetRemover, centre
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR, Symbols, store_rounded
from streamdec.receiver.frontend.meter import SignalMeter, rescale

_SOURCE = source_of(blank, centre, rescale, store_rounded, quantised)


def of_llrs(batch: list[Symbols], decoder: Arithmetic) -> Symbols:
    """True LLRs need only the rounding."""
    size, done = sum([piece.values.size for piece in batch]), 0
    items, values = np.empty(size, np.int8), np.empty(size, decoder.dtype)
    rounding = float(decoder.units_per_llr), float(decoder.channel_limit)
    for llrs, scale, _ in batch:
        _round(llrs, scale, *rounding, items[done:], values[done:])
        done += llrs.size
    return Symbols(values, 1 / decoder.units_per_llr, items)


def of_samples(
    batch: list[Symbols],
    final: bool,
    blanker: Blanker,
    offset: OffsetRemover,
    meter: SignalMeter,
    decoder: Arithmetic,
) -> Symbols:
    size = blanker.most_released(batch)
    items, values = np.empty(size, np.int8), np.empty(size, decoder.dtype)
    blocks = blanker.state, *offset.state, *meter.state, np.empty((2, TILE + OVERRUN), np.float32)
    rounding = float(decoder.units_per_llr), float(decoder.channel_limit)

    def write(numbers: Any, scale: float, at: int) -> Any:
        return _condition(numbers, scale, final, *blocks, *rounding, items[at:], values[at:])

    done = blanker.release(batch, write)
    return Symbols(values[:done], 1 / decoder.units_per_llr, items[:done])


@compiled(source=_SOURCE, **LEAN)
def _condition(
    numbers: Any,
    scale: float,
    final: bool,
    blanker: Any,
    progress: Any,
    rails: Any,
    meter: Any,
    model: Any,
    tiles: Any,
    units: float,
    limit: float,
    items: Any,
    values: Any,
) -> int:
    """Returns how many numbers the blanker has released."""
    samples, llrs, done = tiles[0], tiles[1], 0
    while True:
        count = blank(numbers[done:], scale, final, TILE, blanker, samples)
        if not count:
            return done
        centre(samples[:count], scale, progress, rails)
        rescale(samples[:count], scale, llrs, meter, model)
        _round(llrs[:count], 1.0, units, limit, items[done:], values[done:])
        done += count


@operation
def _round_runs(
    width: str, llrs: Memory, runs: Value, rule: list[Value], items: Memory, values: Memory
) -> None:
    lanes, (to_halves, to_units, limit) = int(width), rule
    for run in counted(runs):
        at = run * lanes
        floats = as_floats((llrs + at).load_ahead(lanes))
        store_rounded(floats * to_halves, items + at)
        (values + at).store(quantised(floats * to_units, limit, values))


@compiled(source=_SOURCE, **LEAN)
def _round(llrs: Any, scale: float, units: float, limit: float, items: Any, values: Any) -> None:
    rule, whole = (scale * UNITS_PER_LLR / 2, scale * units, limit), llrs.size // 32 * 32
    _round_runs("32", (llrs, whole // 32, rule, items, values))
    _round_runs("1", (llrs[whole:], llrs.size - whole, rule, items[whole:], values[whole:]))
