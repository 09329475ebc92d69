"""Es/N0 and the scale of the LLRs, from the sizes of the samples alone.

The model is y = gain·(±1 + noise), perhaps clipped. The mean size follows the gain and is tracked
quickly. The shape (mean size)² / (mean square), together with the share of clipped samples, gives
Es/N0 and is averaged for longer. Each block is scaled by what the blocks before it showed, so
nothing is delayed.
"""

import math
from functools import cache
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import LEAN, compiled
from streamdec.jit.simd import (
    Memory,
    Value,
    Variable,
    copy_sign,
    counted,
    folded,
    larger,
    magnitude,
    multiply_add,
    operation,
    smaller,
    where,
)
from streamdec.receiver import awgn
from streamdec.receiver.awgn import ASSUMED_MARGINS_DB, HIGHEST_DB

_LOWEST_DB, _STEP_DB = -10.0, 0.25
_BLOCK = 512
_LEVEL_MEMORY, _SHAPE_MEMORY, _SILENCE = 6.0, 64.0, 2  # blocks
_JUMP = 2.5  # a level that changes by this factor is measured afresh
_LARGEST = 5.0  # times the level; anything larger is an impulse
_FAINTEST, _LOUDEST = 1e-36, 1e38  # within float32
_SHARE_STEP = 0.01
_HARD_SHARE = 0.75  # with more clipped samples than this, the shape says too little
_ASSUMED_IF_HARD_DB = 3.5

_STATE = np.dtype(
    [
        ("filled", np.int64),  # samples in the present block
        ("blocks", np.int64),  # usable ones, since the level last jumped
        ("silent", np.int64),  # blocks in a row
        ("fresh", np.int64),  # samples in a level that is being measured afresh; −1 once done
        ("level", np.float64),  # mean size
        ("shape", np.float64),
        ("share", np.float64),  # of clipped samples
        ("esn0_db", np.float64),
        ("mean_llr", np.float64),  # the LLR of a sample of mean size
        ("clip", np.float64),  # the size from which a sample counts as clipped
        ("clipped_llr", np.float64),
        ("hard_llr", np.float64),
        ("limit_db", np.float64),
        ("sums", np.float32, 5),
        ("sizes", np.float32, 1 + _BLOCK),  # after the last of the block before
    ],
    align=True,
)


class SignalMeter:
    def __init__(self, rate: float) -> None:
        self._limit_db = awgn.shannon_limit(rate)
        self.reset()

    def reading(self) -> tuple[float, bool]:
        """Es/N0, which is NaN without a recent block of signal, and whether nearly all samples
        have one size. They are then hard decisions or free of noise, and it means nothing."""
        blocks, share, esn0_db = self._reading.item(0)
        return (esn0_db, share > _HARD_SHARE) if blocks else (math.nan, False)

    def reset(self) -> None:
        wrong = awgn.error_rate(self._limit_db + _ASSUMED_IF_HARD_DB)
        state = np.zeros(1, _STATE)
        state["hard_llr"] = state["mean_llr"] = math.log((1 - wrong) / wrong)
        state["esn0_db"], state["clip"], state["limit_db"] = math.nan, _LOUDEST, self._limit_db
        self.state, self._reading = (state, _model()), state[["blocks", "share", "esn0_db"]]

    def measure(self, values: NDArray[np.float32], scale: float) -> None:
        """The samples values × scale, whose LLRs are not wanted."""
        rescale(values.copy(), scale, np.empty(values.size, np.float32), *self.state)


@cache
def _model() -> NDArray[np.float64]:
    """[share clipped, 0 to 2, Es/N0]: the shape, the LLR at the mean size, a clipped one's LLR."""
    shares = np.arange(0, _HARD_SHARE + 2 * _SHARE_STEP, _SHARE_STEP)
    columns = []
    for esn0_db in np.arange(_LOWEST_DB, HIGHEST_DB + _STEP_DB, _STEP_DB):
        sigma = awgn.noise_deviation(esn0_db)
        bounds = np.linspace(1 + 6 * sigma, max(0, 1 - 6 * sigma), 1001)  # downwards
        size = (bounds[1:] + bounds[:-1]) / 2
        right = np.exp(-0.5 * ((size - 1) / sigma) ** 2)
        wrong = right * np.exp(-2 * size / sigma**2)
        weight = (right + wrong) / (right + wrong).sum()
        above = np.cumsum([weight, weight * size, weight * size**2, right, wrong], axis=1)
        clip = np.interp(shares, above[0], bounds[1:])
        _, first, second, rights, wrongs = (np.interp(shares, above[0], row) for row in above)
        mean = above[1, -1] - first + shares * clip
        square = above[2, -1] - second + shares * clip**2
        clipped_llr = np.log(rights / np.maximum(wrongs, 1e-100))
        columns.append([mean**2 / square, 2 * mean / sigma**2, clipped_llr])
    return np.ascontiguousarray(np.transpose(columns))


@operation
def _rescale_runs(
    width: str, values: Memory, runs: Value, rule: list[Value], sizes: Memory, llrs: Memory
) -> None:
    """Also writes the sizes, with −1 for what is no number."""
    lanes, (scale, gain, largest, clip, clipped) = int(width), rule
    for run in counted(runs):
        sample = (values + run * lanes).load(lanes) * scale
        size = magnitude(sample)
        (sizes + run * lanes).store(where(size < _LOUDEST, size, -1))
        llr = smaller(size.like(largest), size * gain)  # NaN stays
        llr = where(size.like(clip) < size, size.like(clipped), llr)
        (llrs + run * lanes).store(copy_sign(llr, sample))


@compiled(**LEAN)
def rescale(values: Any, given: float, llrs: Any, states: Any, model: Any) -> None:
    """Measure the samples values × `given`, and write their `llrs`."""
    state, scale, done = states[0], np.float32(given), 0
    while done < values.size:
        part = values[done : done + _BLOCK - state.filled]
        out, noted = llrs[done:], state.sizes[1 + state.filled :]
        gain, largest = state.mean_llr / state.level, _LARGEST * state.mean_llr
        rule, whole = (scale, gain, largest, state.clip, state.clipped_llr), part.size // 32 * 32
        _rescale_runs("32", (part, whole // 32, rule, noted, out))
        _rescale_runs("1", (part[whole:], part.size - whole, rule, noted[whole:], out[whole:]))
        if state.fresh >= 0:
            for k in range(part.size):
                if noted[k] > 0:
                    state.fresh += 1
                    state.level += (noted[k] - state.level) / state.fresh
                out[k] = part[k] * scale * state.mean_llr / state.level
        done += part.size
        state.filled = (state.filled + part.size) % _BLOCK
        if not state.filled:
            _learn(state.sizes, state, model)


@operation
def _add_up(_: str, sizes: Memory, unit: Value, runs: Value, sums: Memory) -> None:
    """A block's samples, their sizes in that `unit`, their squares, the size from which they may
    be clipped, and how many reach it."""
    zeros = sizes.constant([0.0] * 32)
    count, total, squares, peak, at_peak = (Variable(zeros) for _ in range(5))
    for run in counted(runs):
        before, size = ((sizes + run * 32 + k).load(32) for k in (0, 1))
        # One zero is a coarsely rounded sample. A run of them is an erasure.
        is_sample = (zeros - 1 < size) & (zeros < larger(before, size))
        peak.set(larger(peak, size))
        size = where(is_sample, smaller(size * unit, _LARGEST), 0)
        count.set(where(is_sample, count + 1, count))
        total.set(total + size)
        squares.set(multiply_add(size, size, squares))
    (sums + 3).store(folded(peak, larger) * 0.99)  # −128 and 127 are both clipped
    clip = zeros.like((sums + 3).load())
    for run in counted(runs):
        at_peak.set(where(clip < (sizes + run * 32 + 1).load(32), at_peak + 1, at_peak))
    for k, lanes in (0, count), (1, total), (2, squares), (4, at_peak):
        (sums + k).store(folded(lanes, add))


@compiled(fastmath=True, no_cpython_wrapper=True, **LEAN)
def _learn(sizes: Any, state: Any, model: Any) -> None:
    """Take in a full block of sizes."""
    if state.level < _FAINTEST:
        return
    sums = state.sums
    _add_up("", (sizes, 1 / state.level, _BLOCK // 32, sums))
    count, total, squares, clip, at_peak = sums[0], sums[1], sums[2], sums[3], sums[4]
    sizes[0] = sizes[_BLOCK]
    state.silent = state.silent + 1 if count < _BLOCK // 4 else 0
    if state.silent:
        state.blocks *= state.silent < _SILENCE
        return
    change = total / count
    if not 1 / _JUMP < change < _JUMP:
        state.fresh = state.level = state.blocks = 0
        return
    state.level *= change if state.fresh >= 0 else 1 + (change - 1) / _LEVEL_MEMORY
    state.fresh = -1
    state.blocks += 1
    weight = 1 / min(float(state.blocks), _SHAPE_MEMORY)
    state.shape += weight * ((total * total / squares - 1) / (count - 1) - state.shape)
    state.share += weight * ((at_peak - 1) / (count - 1) - state.share)
    if state.share > _HARD_SHARE:
        state.mean_llr, state.clip = state.hard_llr, _LOUDEST
        return

    row = int(state.share / _SHARE_STEP)
    blend = state.share / _SHARE_STEP - row
    low, high, below, above = 0, model.shape[2] - 1, 0.0, 1.0
    while high - low > 1:
        middle = (low + high) // 2
        shape = (1 - blend) * model[row, 0, middle] + blend * model[row + 1, 0, middle]
        if shape < state.shape:
            low, below = middle, shape
        else:
            high, above = middle, shape
    state.esn0_db = _LOWEST_DB + _STEP_DB * (low + (state.shape - below) / (above - below))
    margin = min(max(state.esn0_db - state.limit_db, ASSUMED_MARGINS_DB[0]), ASSUMED_MARGINS_DB[1])
    column = int(max(state.limit_db + margin - _LOWEST_DB, 0.0) / _STEP_DB + 0.5)
    state.mean_llr, state.clipped_llr = model[row, 1, column], model[row, 2, column]
    state.clip = clip if row > 1 and at_peak > 4 else _LOUDEST
