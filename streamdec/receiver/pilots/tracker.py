"""Following the channel along pilots whose place is known, a block of points at a time.

The pilots are turned back by the frequency, smoothed over both sides, and interpolated. That gives
each point's complex gain, so there is no loop that could slip. The smoother is the one that has
best predicted each pilot from the others, and that prediction's error is the noise.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Modulation
from streamdec.framing.pilots import PILOTS, Points
from streamdec.jit.compiled import compiled, source_of
from streamdec.receiver.pilots import soft_demapper
from streamdec.receiver.pilots.matching import match, weigh_by_local_noise
from streamdec.receiver.pilots.search import CYCLE
from streamdec.receiver.pilots.smoothers import (
    AT_ONCE,
    REACH,
    smooth,
    smooth_one_more,
    smoothers_for,
)
from streamdec.receiver.pilots.soft_demapper import demap, demapper_table
from streamdec.receiver.recent_snrs import SAMPLES_APART, snr_ring

BLOCK, LOOK_AHEAD = 1024, 4096  # points; the look-ahead counts from a block's first

_PRESENT = 3.0  # standard deviations on noise, of the pilots ahead
_SURPRISE = 3.5  # standard errors, beyond which a block's noise is taken to have changed
_HANDICAP = 3.0  # times the noise that a challenging smoother lets through
_TRIAL_EVERY, _SCORE_MEMORY = 16, 64  # blocks, and trials
_NOISE_MEMORY, _POWER_MEMORY, _SNR_MEMORY, _FREQUENCY_MEMORY = 16, 16, 64, 96  # blocks
_FIRST_FREQUENCY_WEIGHT = 12  # the blocks that a search's estimate is worth
# A few pilots choose a smoother badly, so the scores begin as if some trials had favoured the
# smoothers of middling width.
_FIRST_TRIALS, _FIRST_EXCESS, _FIRST_BIAS = 4, 0.035, 0.03
_LEAST_NOISE = 1e-4  # of the power

_STATE = np.dtype(
    [
        ("blocks", np.int64),  # that have been learnt from
        ("trials", np.int64),  # of all the smoothers
        ("smoother", np.int64),
        ("turn", np.float64),  # radians from pilot to pilot
        ("drift", np.float64),  # of `turn`, from block to block
        ("noise", np.float64),
        ("power", np.float64),  # of the gain
        ("snr", np.float64),
        ("noted", np.int64),  # SNRs so far
    ],
    align=True,
)


class Stretch(NamedTuple):
    """Points to track. All counts are from the first block's first point, which is a pilot."""

    points: Points  # from `REACH` before it
    number: int  # of that pilot, in the cycle
    mirrored: bool
    valid_from: int  # pilots outside these two belong to another signal
    valid_until: int
    watch_from: int  # it stops at a block from here on that has no pilots ahead of it


class ChannelTracker:
    def __init__(self, modulation: Modulation, spacing: int, depth: int) -> None:
        self._snrs = snr_ring(depth // modulation.sample_symbols)
        self._spacing, self._width = spacing, modulation.sample_symbols
        self._block_symbols = BLOCK // spacing * (spacing - 1) * self._width
        self._state, bank = np.zeros(1, _STATE), smoothers_for(spacing)
        self._first_scores = 1 + _FIRST_BIAS * np.log((bank.excess - 1) / _FIRST_EXCESS) ** 2
        self._scores = self._first_scores.copy()
        self._shown = np.zeros((3, BLOCK), np.float32)  # the latest block, as `demap` takes it
        table = demapper_table(modulation)
        self._constants = spacing, self._width, PILOTS, bank.taps, bank.lengths, bank.excess, table
        self.track(Stretch(np.empty(0, np.complex64), 0, False, 0, 0, 0))  # compiles now

    @property
    def turn(self) -> float:
        """Radians from one pilot to the next."""
        return float(self._state["turn"][0])

    @property
    def snr(self) -> float:
        """A point's mean energy over the noise density."""
        return float(self._state["snr"][0])

    @property
    def recent_snrs(self) -> NDArray[np.float32]:
        """Of some points, with the gain's errors counted as noise."""
        return self._snrs[: self._state["noted"][0]]

    def latest_points(self, count: int) -> Points:
        x, y, snr = self._shown[:, :count]
        points: Points = ((x + 1j * y) / np.maximum(snr, 1e-9))[snr > 0].astype(np.complex64)
        return points

    def restart(self, turn: float) -> None:
        self._state[:], self._scores[:], self._shown[:] = 0, self._first_scores, 0
        self._state["turn"], self._state["trials"] = turn, _FIRST_TRIALS

    def learn(self, stretch: Stretch) -> None:
        """Choose the smoother and measure the noise, ahead of a signal's first LLRs."""
        turn = self.turn
        self.track(stretch)
        self._state["turn"], self._state["drift"] = turn, 0

    def track(self, stretch: Stretch) -> tuple[int, NDArray[np.float32]]:
        """The points taken, and their LLRs. It takes each block that has its look-ahead."""
        blocks = max(0, (stretch.points.size - REACH - LOOK_AHEAD) // BLOCK + 1)
        llrs = np.empty(blocks * self._block_symbols, np.float32)
        state = self._state, self._scores, self._shown, self._snrs
        arguments: tuple[Any, ...] = *stretch, blocks, *self._constants, *state, llrs
        blocks = _track(*arguments)
        return blocks * BLOCK, llrs[: blocks * self._block_symbols]


@compiled(fastmath=True, error_model="numpy", source=source_of(match, smooth, demap))
def _track(
    points: Any,
    number: int,
    mirrored: bool,
    valid_from: int,
    valid_until: int,
    watch_from: int,
    blocks: int,
    spacing: int,
    width: int,
    known: Any,
    taps: Any,
    lengths: Any,
    excess: Any,
    table: Any,
    states: Any,
    scores: Any,
    shown: Any,
    snrs: Any,
    llrs: Any,
) -> int:
    state, early, count = states[0], REACH // spacing, BLOCK // spacing
    raw = np.empty((2, (blocks - 1) * count + (REACH + LOOK_AHEAD) // spacing if blocks else 0))
    valid = valid_from // spacing + early, -(-valid_until // spacing) + early
    _pilots(points, spacing, known, number - early, mirrored, valid, raw)
    seen = np.empty(2 * (REACH + LOOK_AHEAD) // spacing, np.float32)
    all_arrived, back = np.empty_like(seen), np.empty((2, AT_ONCE))
    gains, errors = np.empty((2, 2 * count + 2), np.float32), np.empty(scores.size)
    spare, scratch = np.zeros_like(shown), np.empty((3, BLOCK), np.float32)
    odds, data = np.empty((len(table) + 3, soft_demapper.AT_ONCE), np.float32), BLOCK - count
    for block in range(blocks):
        start, turn, at = block * BLOCK, state.turn, block * count
        power, missing = _steady(raw[0, at:], raw[1, at:], turn, early, back, seen, all_arrived)
        is_present = _is_present(seen[2 * (early + count) :])
        if start >= watch_from and not is_present:
            return block
        arrived = all_arrived if missing else all_arrived[:0]

        chosen = state.smoother
        error = smooth(seen, arrived, early, count, taps[chosen, : lengths[chosen]], gains)
        margin = 1 + _SURPRISE / math.sqrt(count)
        is_due = state.blocks < _SCORE_MEMORY or state.blocks % _TRIAL_EVERY == 0
        is_routine = (is_due and is_present) or not state.blocks
        is_surprise = error * power > margin * state.noise
        if error and (is_routine or is_surprise):
            for k in range(errors.size):
                errors[k] = smooth(seen, arrived, early, count, taps[k, : lengths[k]], gains)
            chosen = _choose(errors, excess, state.noise / power, margin, is_routine, scores, state)
            error = smooth(seen, arrived, early, count, taps[chosen, : lengths[chosen]], gains)
        smooth_one_more(seen, arrived, early, count, taps[chosen, : lengths[chosen]], gains)
        trust, own = 1.0, seen[2 * early : 2 * (early + count)]
        if error:
            trust = _learn(own, gains[0], error, excess[chosen], power, margin, state)

        inverse = 1 / math.sqrt(state.noise) if state.noise else 0.0
        scale, matched = trust * math.sqrt(power) * inverse, shown if error else spare
        mine = points[REACH + start + 1 : REACH + start + 1 + BLOCK].view(np.float32)
        match(mine, mirrored, inverse, gains[0], scale, turn, spacing, scratch, matched)
        if error and not missing:
            weigh_by_local_noise(own, gains[0], error, state.noise / power, scratch[2], matched)
        for k in range(0, data if error else 0, SAMPLES_APART):
            snrs[state.noted % snrs.size] = matched[2, k]
            state.noted += 1
        demap(matched, data, table, width, odds, llrs[block * data * width :])
    return blocks


@compiled(no_cpython_wrapper=True)
def _pilots(
    points: Any, spacing: int, known: Any, first: int, mirrored: bool, valid: Any, out: Any
) -> None:
    """What the channel made of a 1 at each pilot, as a row of I and a row of Q."""
    for k in range(out.shape[1]):
        point = complex(points[k * spacing]) if valid[0] <= k < valid[1] else 0j
        point = point.conjugate() if mirrored else point
        gain = point * known[(first + k) & (CYCLE - 1)].conjugate()
        out[0, k], out[1, k] = gain.real, gain.imag


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _steady(
    xs: Any, ys: Any, turn: float, middle: int, back: Any, seen: Any, arrived: Any
) -> tuple[float, bool]:
    """Take the frequency out, and bring the power to 1. Returns that power, and whether any pilot
    is erased."""
    count, energy, present = seen.size // 2, 0.0, 0
    for k in range(count):
        power = xs[k] ** 2 + ys[k] ** 2
        energy, present = energy + power, present + (power > 0)
    step, turned = cmath.rect(1.0, -turn), 1 + 0j
    for k in range(AT_ONCE):
        back[0, k], back[1, k], turned = turned.real, turned.imag, turned * step
    start = cmath.rect(math.sqrt(present / energy) if present else 0.0, turn * middle)
    for at in range(0, count, AT_ONCE):
        for k in range(AT_ONCE):
            n = np.uint64(at + k)
            gain = complex(xs[n], ys[n]) * start * complex(back[0, k], back[1, k])
            seen[np.uint64(2 * (at + k))], seen[np.uint64(2 * (at + k) + 1)] = gain.real, gain.imag
        start *= turned
    if present < count:
        for k in range(count):
            arrived[2 * k] = arrived[2 * k + 1] = xs[k] != 0 or ys[k] != 0
    return energy / max(1, present), present < count


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _is_present(seen: Any) -> bool:
    """Does each pilot agree with the three after it?"""
    votes = squares = np.float32(0)
    for k in range(seen.size // 2 - 3):
        x = seen[2 * k + 2] + seen[2 * k + 4] + seen[2 * k + 6]
        y = seen[2 * k + 3] + seen[2 * k + 5] + seen[2 * k + 7]
        votes += seen[2 * k] * x + seen[2 * k + 1] * y
        squares += (seen[2 * k] ** 2 + seen[2 * k + 1] ** 2) * (x * x + y * y)
    return bool(votes > _PRESENT * math.sqrt(squares / 2))


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _choose(
    errors: Any, excess: Any, noise: float, margin: float, is_routine: bool, scores: Any, state: Any
) -> int:
    """The smoother that has done best lately, unless this block needs another, as at a step.

    Noise alone now and then favours a short smoother, which then follows that noise and spoils the
    block. So a challenger is charged for the noise that it lets through, but less so where the
    error is too large to be the usual `noise`.
    """
    best, worst = 0, 0.0
    for k in range(errors.size):
        worst = max(worst, errors[k])
    for k in range(errors.size):
        errors[k] = (errors[k] or worst) + _LEAST_NOISE
        best = k if errors[k] < errors[best] else best
    if is_routine:
        state.trials = min(state.trials + 1, _SCORE_MEMORY)
        state.smoother = 0
        for k in range(errors.size):
            scores[k] += (min(errors[k] / errors[best], 2.0) - scores[k]) / state.trials
            state.smoother = k if scores[k] < scores[state.smoother] else state.smoother
    chosen = int(state.smoother)
    least = float(errors[chosen]) * 2 / (1 + margin)
    charge = _HANDICAP * noise * min(1.0, noise / errors[chosen]) ** 2
    for k in range(errors.size):
        cost = errors[k] + charge * (excess[k] - 1)
        if cost < least:
            chosen, least = k, cost
    return int(chosen)


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _learn(
    own: Any, gains: Any, error: float, excess: float, power: float, margin: float, state: Any
) -> float:
    """Follow the noise and the frequency. Returns the share of the gain that is not noise."""
    count, received = own.size // 2, np.float32(0)
    energy = turning = np.float32(0)
    for k in range(count):
        received += own[2 * k] ** 2 + own[2 * k + 1] ** 2
        energy += gains[2 * k] ** 2 + gains[2 * k + 1] ** 2
        turning += gains[2 * k + 3] * gains[2 * k] - gains[2 * k + 2] * gains[2 * k + 1]
    state.blocks += 1
    noise = max(error, _LEAST_NOISE) * power
    state.noise += (noise - state.noise) / min(state.blocks, _NOISE_MEMORY)
    state.noise = min(max(state.noise, noise / margin), noise * margin**1.5)
    snr = (received / count * power - noise / excess) / (state.noise / excess)
    state.snr += (snr - state.snr) / min(state.blocks, _SNR_MEMORY)

    strength = energy / count * power + 1e-200
    state.power += (strength - state.power) / min(state.blocks, _POWER_MEMORY)
    trust = max(0.0, 1 - state.noise * (1 - 1 / excess) / strength)
    if trust > 0.5:
        # A least-squares line through the frequency, so that a steady drift leaves no lag
        n = min(_FIRST_FREQUENCY_WEIGHT + state.blocks, _FREQUENCY_MEMORY)
        miss = turning / count * power / max(state.power, strength / 2)
        state.drift += 6 / (n * (n + 1)) * miss
        state.turn += 2 * (2 * n - 1) / (n * (n + 1)) * miss + state.drift
    return float(trust)
