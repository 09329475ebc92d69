"""The gain and Es/N0 of a constellation's samples, from their power alone.

The mean power follows the gain. Its spread, beside that of the clean points, gives Es/N0 (the M2M4
estimator). Neither depends on the orientation. Each block is scaled by what earlier ones showed.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled
from streamdec.receiver.awgn import HIGHEST_DB, signal_share
from streamdec.receiver.frontend.fade_meter import Measured
from streamdec.receiver.frontend.table_demapper import (
    COORDINATE_BITS,
    FADE_LEVELS,
    FADE_STEP_DB,
    LEVEL_STEP_DB,
    LEVELS,
    TableDemapper,
)

_BLOCK = 32  # samples; few, so that the gain soon follows a burst's start
_POWER_MEMORY, _SPREAD_MEMORY, _FEWEST_BLOCKS, _SILENT_BLOCKS = 48, 512, 8, 32  # blocks
_JUMP = 2.2  # a power that changes by this factor is measured afresh
# Smaller steps are found by adding up how far each block's log power is off, beyond a tolerance.
_TOLERANCE, _STEP = 0.25, 0.7
_LARGEST = 12.0  # times the mean power; anything larger is an impulse
_FAINTEST, _LOUDEST = 1e-36, 1e36
_MIDDLE = 1 << COORDINATE_BITS - 1

_STATE = np.dtype(
    [
        ("filled", np.int64),  # samples in the present block
        ("blocks", np.int64),  # since the last jump
        ("steady", np.int64),  # blocks since the last step
        ("rise", np.float64),  # the evidence for a step
        ("fall", np.float64),
        ("silent", np.int64),  # blocks in a row
        ("power", np.float64),
        ("squares", np.float64),  # the mean square of the power,
        ("products", np.float64),  # and the square of its mean, both over `power`²
        ("signal", np.float64),  # the signal's share of the power; NaN if not known
        ("level", np.int64),  # the demapper's table
        ("assumed", np.float64),  # the share that goes with that table
    ],
    align=True,
)


class ConstellationMeter:
    """Small steps are sought only if the data `is_scrambled`, as its own power may change too."""

    def __init__(self, demapper: TableDemapper, *, is_scrambled: bool) -> None:
        powers = np.abs(demapper.modulation.points) ** 2
        self._power_spread = float(powers.std())
        step = _STEP if is_scrambled else math.inf
        self._constants = demapper.units, demapper.lowest_db, float((powers**2).mean()), step
        self._powers, self._state = np.zeros(_BLOCK, np.float32), np.zeros(1, _STATE)
        self.reset()

    @property
    def esn0_db(self) -> float:
        """NaN also where the noise is too faint to show beside the spread of the points."""
        state = self._state[0]
        seen = _BLOCK * min(max(1, int(state["blocks"])), _SPREAD_MEMORY)
        noise = 1 - float(state["signal"])
        if not 3 * self._power_spread / math.sqrt(seen) - 1e-3 < noise < 1:
            return math.nan
        return min(10 * math.log10((1 - noise) / max(noise, 1e-9)), HIGHEST_DB)

    def reset(self) -> None:
        self._state[:] = 0
        self._state["signal"], self._state["assumed"] = math.nan, 1

    def records(self, pairs: NDArray[np.float32], scale: float) -> NDArray[np.uint32]:
        """Measure the samples pairs × scale, and return them as the demapper reads them."""
        records = np.empty(pairs.size // 2, np.uint32)
        _normalise(pairs, scale, records, self._powers, self._state, *self._constants)
        return records


def records_of(measured: Measured, demapper: TableDemapper) -> NDArray[np.uint32]:
    """The same for samples whose power and noise a `FadeMeter` has measured."""
    lowest = signal_share(demapper.lowest_db)
    shares = np.nan_to_num(measured.shares, nan=lowest).clip(1e-9)
    above = 10 * np.log10(shares / (1 - shares)) - demapper.lowest_db
    fade = np.rint(-above / FADE_STEP_DB)
    levels = np.where(fade > 0, LEVELS + fade, np.rint(above / LEVEL_STEP_DB).clip(0, LEVELS - 1))
    levels[fade > FADE_LEVELS] = LEVELS
    gains = demapper.units / np.sqrt(shares.clip(lowest) * measured.powers.clip(_FAINTEST))
    records = np.empty((len(gains), measured.values.shape[1] // 2), np.uint32)
    _record(measured.values, gains, levels.astype(np.int32), records)
    return records.ravel()[: measured.size // 2]


@compiled
def _record(rows: Any, gains: Any, levels: Any, records: Any) -> None:
    for row in range(len(rows)):
        pairs, out, gain = rows[row], records[row], np.float32(gains[row])
        for k in range(out.size):
            x, y = pairs[2 * k] * gain, pairs[2 * k + 1] * gain
            level = levels[row] if (x != 0) | (y != 0) else np.int32(LEVELS)
            out[k] = (level << COORDINATE_BITS | _coordinate(y)) << COORDINATE_BITS | _coordinate(x)


@compiled(error_model="numpy")
def _normalise(
    pairs: Any,
    scale: float,
    records: Any,
    powers: Any,
    states: Any,
    units: float,
    lowest_db: float,
    kurtosis: float,
    step: float,
) -> None:
    state, given, done = states[0], np.float32(scale), 0
    while done < records.size:
        count = min(records.size - done, _BLOCK - state.filled)
        part, out, noted = pairs[2 * done :], records[done:], powers[state.filled :]
        level = np.int32(state.level << 2 * COORDINATE_BITS)
        gain = np.float32(units / math.sqrt(state.assumed * state.power))
        for k in range(count):
            x, y = part[2 * k] * given, part[2 * k + 1] * given
            power = x * x + y * y
            is_usable = (power > np.float32(_FAINTEST)) & (power < np.float32(_LOUDEST))
            noted[k] = power if is_usable else np.float32(0)
            record = level | _coordinate(y * gain) << COORDINATE_BITS | _coordinate(x * gain)
            out[k] = np.int32(record) if is_usable else np.int32(LEVELS << 2 * COORDINATE_BITS)
        if not state.power:  # nothing is known yet, so each sample stands for the mean
            for k in range(count):
                if noted[k]:
                    gain = np.float32(units / math.sqrt(noted[k])) * given
                    y_part = _coordinate(part[2 * k + 1] * gain) << COORDINATE_BITS
                    out[k] = y_part | _coordinate(part[2 * k] * gain)
        done, state.filled = done + count, (state.filled + count) % _BLOCK
        if not state.filled:
            _learn(powers, state, lowest_db, kurtosis, step)


@compiled(no_cpython_wrapper=True)
def _coordinate(value: np.float32) -> np.int32:
    shifted, highest = value + np.float32(_MIDDLE), np.float32(2 * _MIDDLE - 1)
    shifted = shifted if shifted > np.float32(0) else np.float32(0)
    return np.int32(shifted if shifted < highest else highest)


@compiled(fastmath={"reassoc", "contract"}, error_model="numpy", no_cpython_wrapper=True)
def _learn(powers: Any, state: Any, lowest_db: float, kurtosis: float, step: float) -> None:
    count = total = squares = np.float32(0)
    unit, largest = np.float32(1 / (state.power or powers.max() or 1.0)), np.float32(_LARGEST)
    for k in range(_BLOCK):
        power = powers[k] * unit if powers[k] * unit < largest else largest
        count, total, squares = count + np.float32(power > 0), total + power, squares + power**2
    if count < _BLOCK // 2:
        state.silent += 1
        state.signal = math.nan if state.silent > _SILENT_BLOCKS else state.signal
        return
    change, state.silent = total / count, 0
    if not (state.power and 1 / _JUMP**2 < change < _JUMP):
        # The next block replaces this one, which may hold both levels.
        state.power, state.blocks, state.signal = powers.sum() / count, 0, math.nan
        state.steady = state.rise = state.fall = 0
        return
    state.rise = max(0.0, state.rise + math.log(change) - _TOLERANCE)
    state.fall = max(0.0, state.fall - math.log(change) - _TOLERANCE)
    if max(state.rise, state.fall) > step:
        state.power *= change
        state.steady = state.rise = state.fall = 0
        return
    state.blocks, state.steady = state.blocks + 1, state.steady + 1
    state.power *= 1 + (change - 1) / min(state.steady, _POWER_MEMORY)
    weight = 1 / min(state.blocks, _SPREAD_MEMORY)
    state.squares += weight * (squares / count - state.squares)
    state.products += weight * ((total**2 - squares) / (count * (count - 1)) - state.products)
    if state.blocks % _FEWEST_BLOCKS == 0:
        shown = (2 - state.squares / state.products) / max(2 - kurtosis, 0.1)
        state.signal = math.sqrt(min(max(shown, 0.0), 1.0))
        esn0_db = 10 * math.log10(max(state.signal, 1e-3) / max(1 - state.signal, 1e-6))
        state.level = int(min(max((esn0_db - lowest_db) / LEVEL_STEP_DB + 0.5, 0), LEVELS - 1))
        state.assumed = max(state.signal, 1 / (1 + 10 ** (-lowest_db / 10)))
