"""Erasing impulsive noise, which would otherwise reach the decoder as its surest symbols.

A number far above the mean size begins a loud run. The input is then held until the run has ended,
and the run is erased unless it is a signal that has grown. Nothing else is delayed.
"""

import math
from collections.abc import Callable
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import LEAN, compiled, frozen_floats, source_of
from streamdec.jit.simd import (
    Memory,
    Value,
    Variable,
    as_floats,
    count_negative,
    counted,
    folded,
    larger,
    magnitude,
    operation,
    where,
)
from streamdec.receiver.frontend.demapper import Symbols
from streamdec.receiver.samples import copy_usable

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
TILE = 2048  # numbers that stay in the first cache, from one step of a pass to the next
OVERRUN = _BLOCK + _LONGEST_RUN + _AFTER  # numbers that `blank` may write beyond those wanted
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
        ("rails", np.int64),
        ("sums", np.float32, 2),
        ("sizes", np.float32, _BLOCK),
    ],
    align=True,
)


class Blanker:
    """It erases and releases whole samples of `rails` numbers each.

    If it `spares_noise` it leaves Gaussian tails alone, as without them noise looks like a signal.
    """

    def __init__(self, rails: int, *, spares_noise: bool = False) -> None:
        self._least_spread = 1.0 if spares_noise else _LEAST_SPREAD
        self._rails = rails
        self.reset(0)

    def reset(self, first: int) -> None:
        """The next number is the stream's `first`. If it is half a sample, that is erased."""
        self.state = np.zeros(1, _STATE)
        self.state["least_spread"], self.state["rails"] = self._least_spread, self._rails
        self._held = Symbols(np.full(first % self._rails, np.nan, np.float32), 1.0)

    @property
    def nothing(self) -> Symbols:
        """The piece to end a stream with."""
        return Symbols(_NOTHING.values, self._held.scale)

    def push(self, batch: list[Symbols], final: bool) -> tuple[NDArray[np.float32], float]:
        """The values that it releases of consecutive pieces with one scale, and that scale."""
        blanked = np.empty(self.most_released(batch), np.float32)

        def write(values: NDArray[Any], scale: float, at: int) -> Any:
            return blank(values, scale, final, blanked.size, self.state, blanked[at:])

        return frozen_floats(blanked[: self.release(batch, write)]), batch[0].scale

    def push_usable(self, batch: list[Symbols], final: bool, out: NDArray[np.float32]) -> int:
        """The same as `copy_usable` leaves it, in one pass. Returns how many it wrote to `out`."""
        tile = np.empty(TILE + OVERRUN, np.float32)

        def write(values: NDArray[Any], scale: float, at: int) -> Any:
            return _blank_usable(values, scale, final, self.state, tile, out[at:])

        return self.release(batch, write)

    def release(
        self, batch: list[Symbols], write: Callable[[NDArray[Any], float, int], int]
    ) -> int:
        """`write(values, scale, at)` takes a piece through `blank`, to its output from `at` on, and
        says how many that released. The rest is held for the next piece. Returns their total."""
        done = 0
        for values, scale, _ in map(self._after_held, batch):
            count = write(values, scale, done)
            is_whole = count == values.size
            self._held = _NOTHING if is_whole else Symbols(values[count:].copy(), scale)
            done += count
        return done

    def most_released(self, batch: list[Symbols]) -> int:
        return self._held.values.size + sum([piece.values.size for piece in batch])

    def _after_held(self, piece: Symbols) -> Symbols:
        """The numbers to give to `blank`."""
        if not self._held.values.size:
            return piece
        with np.errstate(over="ignore", invalid="ignore"):
            held = frozen_floats(self._held.values.astype(float) * (self._held.scale / piece.scale))
        return Symbols(frozen_floats(np.concatenate([held, piece.values])), piece.scale)


@operation
def _note(
    width: str, values: Memory, runs: Value, scale: Value, loud: Value, sizes: Memory, out: Memory
) -> Value:
    """Copy the values, and write their sizes, with 0 for what is no number. Is any loud?"""
    lanes = int(width)
    peaks = Variable(sizes.constant([0.0] * lanes))
    for run in counted(runs):
        numbers = as_floats((values + run * lanes).load_ahead(lanes))
        size = magnitude(numbers * scale)
        size = where(size < _LARGEST, size, 0)
        (out + run * lanes).store(numbers)
        (sizes + run * lanes).store(size)
        peaks.set(larger(peaks, size))
    return count_negative(peaks.like(loud) - peaks)


@compiled(**LEAN)
def blank(values: Any, given: float, final: bool, wanted: int, states: Any, out: Any) -> int:
    """Write at least the `wanted` first values to `out`, unless they end or have to be held.
    Returns how many it wrote."""
    state, scale = states[0], np.float32(abs(given))
    sizes, rails = state.sizes, state.rails
    done, end = 0, values.size - values.size % rails
    while done < min(end, wanted):
        count, filled = min(end - done, _BLOCK - state.filled), state.filled
        limit = np.float32((1 + _LOUD * state.spread) * state.level or _LARGEST)
        runs, rest = divmod(count, 32)
        loud = _note("32", (values[done:], runs, scale, limit, sizes[filled:], out[done:]))
        at, to = done + count - rest, filled + count - rest
        loud += _note("1", (values[at:], rest, scale, limit, sizes[to:], out[at:]))
        if loud:
            count = 0
            while sizes[filled + count] <= limit:
                count += 1
            count -= count % rails
        done, state.filled = done + count, (state.filled + count) % _BLOCK
        if loud:
            length, is_noise = _loud_run(values[done:end], scale, rails, final, state)
            if not length:
                break
            for k in range(done, done + length):
                out[k] = 0 if is_noise else values[k]
            done += length
        elif not state.filled:
            _learn(sizes, state)
    return done


@compiled(source=source_of(copy_usable), **LEAN)
def _blank_usable(values: Any, scale: float, final: bool, states: Any, tile: Any, out: Any) -> int:
    done = 0
    while True:
        count = blank(values[done:], scale, final, TILE, states, tile)
        if not count:
            return done
        copy_usable(tile[:count], scale, out[done:])
        done += count


@compiled(no_cpython_wrapper=True, **LEAN)
def _loud_run(values: Any, scale: Any, rails: int, final: bool, state: Any) -> tuple[int, bool]:
    """Its length, or 0 if it is too early to say, and whether it is noise."""
    loud, run = 1 + _LOUD * state.spread, 1 + _RUN * state.spread  # in mean sizes
    length, score, best, after = 0, 0.0, -np.inf, 0.0
    total = changes = peak = last = run_total = run_changes = 0.0
    for k in range(values.size):
        size = abs(np.float32(values[k])) * scale / state.level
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


@operation
def _add_up(_: str, sizes: Memory, sums: Memory) -> None:
    """A block's sizes, and how many are not zero."""
    total = count = sizes.constant([0.0] * 32)
    for at in range(0, _BLOCK, 32):
        size = (sizes + at).load(32)
        total, count = total + size, where(size.like(0) < size, count + 1, count)
    for k, lanes in enumerate((total, count)):
        (sums + k).store(folded(lanes, add))


@compiled(fastmath=True, no_cpython_wrapper=True, **LEAN)
def _learn(sizes: Any, state: Any) -> None:
    _add_up("", (sizes, state.sums))
    total, count = state.sums[0], np.int32(state.sums[1])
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
