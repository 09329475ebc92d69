"""Erasing impulsive noise, which would otherwise reach the decoder as its surest symbols.

A number far above the mean size begins a loud run. The input is then held until the run has ended,
and the run is erased unless it is a signal that has grown. Nothing else is delayed.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled, frozen_floats
from streamdec.jit.simd import Memory, Value, count_negative, larger, operation, where
from streamdec.receiver.frontend.demapper import Symbols

# Standard deviations of the sizes, above their mean: Gaussian noise passes the first once in 2,000
# numbers, and a run stays above the second on average.
_LOUD, _RUN = 4.5, 1.7
# That deviation over the mean is the spread, which is 0.76 for noise and less for a steady signal.
# With more, the numbers are LLRs of a fading channel, and all but the very loudest are their best.
_LEAST_SPREAD, _FADING_SPREAD, _LARGEST_VARIANCE, _LOUD_IN_FADING = 0.4, 0.83, 4.0, 25.0
_BLOCK = 256  # numbers
_MEMORY, _SPREAD_EVERY, _SPREAD_MEMORY = 8, 8, 32  # blocks
_LONGEST_RUN, _AFTER = 1024, 64  # numbers
# Neighbouring sizes differ by 0.83 of their mean in noise or a tone, and by less in a signal.
_STEADY, _FEWEST_FOR_A_SHAPE = 0.58, 32
_LARGEST = 2.0**116
_NOTHING = Symbols(frozen_floats(np.empty(0)), 1.0)

_STATE = np.dtype(
    [
        ("filled", np.int64),  # numbers in the present block
        ("blocks", np.int64),
        ("slow", np.float64),  # the mean size
        ("level", np.float64),  # the same, or the last block's if that is more
        ("variance", np.float64),  # of the sizes, over `slow`²
        ("spread", np.float64),
        ("least_spread", np.float64),
    ],
    align=True,
)


class Blanker:
    """It erases and releases whole samples of `rails` numbers each.

    If it `spares_noise` it leaves Gaussian tails alone, as without them noise looks like a signal.
    """

    def __init__(self, rails: int, *, spares_noise: bool = False) -> None:
        self._least_spread = 1.0 if spares_noise else _LEAST_SPREAD
        self._rails, self._sizes = rails, np.zeros(_BLOCK, np.float32)
        self.reset(0)

    def reset(self, first: int) -> None:
        """The next number is the stream's `first`. If it is half a sample, that is erased."""
        self._state = np.zeros(1, _STATE)
        self._state["least_spread"] = self._least_spread
        self._held = Symbols(np.full(first % self._rails, np.nan, np.float32), 1.0)

    def push(self, piece: Symbols) -> Symbols:
        return self._released(piece, final=False)

    def flush(self) -> Symbols:
        return self._released(_NOTHING._replace(scale=self._held.scale), final=True)

    def _released(self, piece: Symbols, *, final: bool) -> Symbols:
        values, scale = piece
        if self._held.values.size:
            with np.errstate(over="ignore", invalid="ignore"):
                held = frozen_floats(self._held.values.astype(float) * (self._held.scale / scale))
            values = frozen_floats(np.concatenate([held, values]))
        count, blanked = _blank(values, scale, self._rails, final, self._sizes, self._state)
        self._held = Symbols(values[count:].copy(), scale) if count < values.size else _NOTHING
        return Symbols((frozen_floats(blanked) if blanked.size else values)[:count], scale)


@operation
def _note(width: str, values: Memory, at: Value, limits: Memory, sizes: Memory, to: Value) -> Value:
    """Write the sizes, with 0 for what is no number. Returns how many are loud."""
    scaled = (values + at).load_ahead(int(width)) * (limits + 1).load()
    size = larger(scaled, 0 - scaled)
    size = where(size < _LARGEST, size, 0)
    (sizes + to).store(size)
    return count_negative(size.like(limits.load()) - size)


@compiled(error_model="numpy")
def _blank(
    values: Any, given: float, rails: int, final: bool, sizes: Any, states: Any
) -> tuple[int, NDArray[np.float32]]:
    """How many may go on, and a copy if any of them were erased."""
    state, scale, out = states[0], np.float32(abs(given)), np.empty(0, np.float32)
    limits = np.array([0, scale], np.float32)  # the size that is loud, and the scale
    done, end = 0, values.size - values.size % rails
    while done < end:
        count, filled = min(end - done, _BLOCK - state.filled), state.filled
        limits[0] = (1 + _LOUD * state.spread) * state.level or _LARGEST
        loud, whole = 0, count - count % 32
        for k in range(0, whole, 32):
            loud += _note("32", (values, done + k, limits, sizes, filled + k))
        for k in range(whole, count):
            loud += _note("1", (values, done + k, limits, sizes, filled + k))
        if loud:
            count = 0
            while sizes[filled + count] <= limits[0]:
                count += 1
            count -= count % rails
        done, state.filled = done + count, (state.filled + count) % _BLOCK
        if loud:
            length, is_noise = _loud_run(values[done:end], scale, rails, final, state)
            if not length:
                break
            if is_noise:
                out = out if out.size else values.copy()
                out[done : done + length] = 0
            done += length
        elif not state.filled:
            _learn(sizes, state)
    return done, out


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _loud_run(values: Any, scale: Any, rails: int, final: bool, state: Any) -> tuple[int, bool]:
    """Its length, or 0 if it is too early to say, and whether it is noise."""
    loud, run = 1 + _LOUD * state.spread, 1 + _RUN * state.spread  # in mean sizes
    length, score, best, after = 0, 0.0, -np.inf, 0.0
    total = changes = peak = last = run_total = run_changes = 0.0
    for k in range(values.size):
        size = abs(values[k]) * scale / state.level
        size = size if size < _LARGEST else 0.0
        total, peak = total + size, max(peak, size)
        changes, last = changes + abs(size - last), size
        score, after = score + min(size, loud) - run, after + min(size, loud)
        if k % rails < rails - 1:
            continue
        if score > best:
            length, best, after, run_total, run_changes = k + 1, score, 0.0, total, changes
        if k + 1 == length + _AFTER or length >= _LONGEST_RUN:
            break
    else:
        if not final:
            return 0, False
    mean, around = run_total / length, max(1.0, after / _AFTER)
    is_signal = length >= _FEWEST_FOR_A_SHAPE and run_changes < _STEADY * run_total
    if length >= _LONGEST_RUN or is_signal:
        state.level *= max(mean, 1.0)
        return length, False
    loud = _LOUD_IN_FADING if state.variance > _FADING_SPREAD**2 else loud
    is_noise = peak > loud * around and mean > run * around
    state.level *= 1.0 if is_noise else around
    return length, is_noise


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _learn(sizes: Any, state: Any) -> None:
    total, count = np.float32(0), np.int32(0)
    for k in range(_BLOCK):
        total, count = total + sizes[k], np.int32(count + np.int32(sizes[k] > 0))
    if count < _BLOCK // 4:
        return
    mean = total / count
    state.blocks += 1
    if state.blocks <= _SPREAD_MEMORY or state.blocks % _SPREAD_EVERY == 0:
        squares, unit = np.float32(0), np.float32(1 / max(float(state.slow or mean), 1e-36))
        for k in range(_BLOCK):
            squares += (sizes[k] * unit) ** 2
        variance = min(float(squares / count) - 1, _LARGEST_VARIANCE)
        state.variance += (variance - state.variance) / min(state.blocks, _SPREAD_MEMORY)
        state.spread = math.sqrt(max(state.variance, state.least_spread**2))
    state.slow += (mean - state.slow) / min(state.blocks, _MEMORY)
    state.level = max(state.slow, mean)
