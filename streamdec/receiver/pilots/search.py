"""Finding the pilots: their place, the frequency and a mirrored spectrum.

Each point times the conjugate of the one a spacing earlier is free of the carrier's phase, and
turns only by its frequency. These products are correlated with the pilots' own, at every place. The
best place must then be borne out by pilots that lie two to four apart, which is fresh evidence.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.link_format import PILOT_SPACINGS
from streamdec.framing.pilots import PILOTS, Points
from streamdec.jit.compiled import compiled

CYCLE = PILOTS.size  # pilots, after which they repeat
LONGEST_SEARCH = 10 * CYCLE  # pilots

_KEPT = 0.4, 0.88  # of the sums, from cycle to cycle: for short bursts, and for faint signals
_PROMISING = 14.0  # times the mean power of a sum on noise
_CONVINCING = 5.5  # standard deviations on noise
_LEAST_SHARE = 0.12  # of the power. Another spacing's pilots show less, however long they last.
_START_DOUBT = 17  # pilots, over the square of their share
_LAGS = 2, 3, 4
_STEPS = np.rint(PILOTS * np.roll(PILOTS, 1).conj()).astype(np.complex64)  # each ±1 or ±j


class Pilots(NamedTuple):
    """Where they are. The point at offset n is number n + `shift` of their cycle."""

    shift: int
    mirrored: bool
    spacing: int

    def gains(self, points: Points, offset: int) -> tuple[int, NDArray[np.complex128]]:
        """The first pilot's offset, and what the channel made of a 1 at each pilot."""
        skipped = -(offset + self.shift) % self.spacing
        seen = points[skipped :: self.spacing].astype(complex)
        first = (offset + skipped + self.shift) // self.spacing % CYCLE
        known = PILOTS.take(first + np.arange(seen.size), mode="wrap")
        return offset + skipped, (seen.conj() if self.mirrored else seen) * known.conj()


class Sighting(NamedTuple):
    pilots: Pilots
    start: int  # the offset of the first
    earliest: int  # at which the first may lie all the same
    turn: float  # radians from one to the next, after any mirror is undone


class PilotSearch:
    """It takes a cycle of points at a time. `due` is the offset of the next."""

    def __init__(self, spacing: int) -> None:
        self._spacing, self.stride = spacing, CYCLE * spacing
        self._sums = np.zeros((len(_KEPT), 2, self.stride), np.complex64)  # upright, and mirrored
        self._variances = np.zeros(len(_KEPT))
        self.restart(0)

    def restart(self, offset: int) -> None:
        self.due = offset
        self._sums[:], self._variances[:] = 0, 0

    def first_promising(self, points: Points) -> Pilots | None:
        """`points` begin a spacing before `due`. It stops after the cycle that shows a promise."""
        cycles, place, mirrored = _correlate(points, _STEPS, self._sums, self._variances)
        self.due += cycles * self.stride
        shift = -(self.due + place) % self.stride
        return Pilots(shift, bool(mirrored), self._spacing) if place >= 0 else None


def confirmed(pilots: Pilots, points: Points, offset: int) -> Sighting | None:
    """Do these pilots run from somewhere in `points`, which begin at `offset`, to their end?"""
    stride = CYCLE * pilots.spacing
    if _repeats(points.astype(complex), stride):  # only one cycle is evidence
        points, offset = points[-stride:], offset + points.size - stride
    first, gains = pilots.gains(points, offset)
    gains /= np.abs(gains).max(initial=0) or 1
    turn = float(np.angle(np.vdot(gains[:-1], gains[1:])))
    votes, squares = _votes(gains, turn, _LAGS)
    sums, variances = np.cumsum(votes[::-1]), np.cumsum(squares[::-1]) / 2
    deviations = sums / np.sqrt(variances + 1e-200)
    if deviations.max(initial=0) < _CONVINCING:
        return None
    best = int(deviations.argmax())
    share = sums[best] / len(_LAGS) / np.sum(np.abs(gains[-best - 1 :]) ** 2)
    if share < _LEAST_SHARE:
        return None
    turn = refined_turn(gains[-best - 1 :])
    votes, _ = _votes(gains, turn, (1, *_LAGS))
    # Pilots begin where the votes rise above half of their later mean.
    surplus = np.cumsum(votes[::-1] - votes[-best - 1 :].mean() / 2)
    start = gains.size - 1 - int(surplus.argmax())
    earliest = start - min(int(_START_DOUBT / min(share, 0.6) ** 2), 2 * CYCLE)
    return Sighting(pilots, first + start * pilots.spacing, first + earliest * pilots.spacing, turn)


def end_of(pilots: Pilots, turn: float, points: Points, offset: int) -> int:
    """The offset at which pilots stop that were there before `points`."""
    first, gains = pilots.gains(points, offset)
    gains /= np.abs(gains).max(initial=0) or 1
    votes, squares = _votes(gains[::-1], -turn, (1, *_LAGS))
    surplus = np.cumsum(np.append(0, votes[::-1] - 0.3 * np.sqrt(squares[::-1])))
    return max(offset, first + (int(surplus.argmax()) - 1) * pilots.spacing + 1)


def sighting_in(samples: NDArray[Any]) -> Sighting | None:
    """The first pilots of any spacing in a recording of complex samples."""
    for spacing in PILOT_SPACINGS:
        search, points = PilotSearch(spacing), np.zeros(spacing + samples.size, np.complex64)
        points[spacing:] = samples
        while pilots := search.first_promising(points[search.due :]):
            if sighting := confirmed(pilots, points[spacing : spacing + search.due], 0):
                return sighting
    return None


def _repeats(points: NDArray[np.complex128], lag: int) -> bool:
    return bool(abs(np.vdot(points[:-lag], points[lag:])) > np.vdot(points, points).real / 8)


def _votes(
    gains: NDArray[np.complex128], turn: float, lags: tuple[int, ...]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How well each gain agrees with those so many later, and twice that vote's variance."""
    steady = gains * np.exp(-1j * turn * np.arange(gains.size))
    later = np.zeros_like(steady)
    for lag in lags:
        later[:-lag] += steady[lag:]
    products = steady * later.conj()
    return products.real, np.abs(products) ** 2


def refined_turn(gains: NDArray[np.complex128]) -> float:
    """The turn from pilot to pilot. Longer lags sharpen it, as far as the channel holds still."""
    nearest = np.vdot(gains[:-1], gains[1:])
    turn, lag = float(np.angle(nearest)), 2
    while 3 * lag < gains.size and lag <= CYCLE:
        product = np.vdot(gains[:-lag], gains[lag:]) * np.exp(-1j * turn * lag)
        if product.real < 0.5 * abs(nearest):
            break
        turn, lag = turn + float(np.angle(product)) / lag, 2 * lag
    return math.remainder(turn, 2 * math.pi)


@compiled(fastmath=True, error_model="numpy")
def _correlate(points: Any, steps: Any, sums: Any, variances: Any) -> tuple[int, int, int]:
    """The cycles taken, and the best place within the last and its mirror, or else −1."""
    stride = sums.shape[2]
    spacing = stride // CYCLE
    products = np.empty(4 * stride, np.float32)  # twice over, so that every shift is one run
    parts = np.empty((2, 2 * stride), np.float32)  # by the real steps, and by the imaginary
    cycles = (points.size - spacing) // stride
    for cycle in range(cycles):
        pairs = points[cycle * stride : (cycle + 1) * stride + spacing].view(np.float32)
        variance = _products(pairs, 2 * spacing, products)
        parts[:] = 0
        for k in range(CYCLE):
            part, sign = parts[int(steps[k].real == 0)], steps[k].real + steps[k].imag
            shifted = products[2 * k * spacing :]
            for n in range(2 * stride):
                part[n] += sign * shifted[n]
        best, place, mirrored = np.float32(_PROMISING), -1, 0
        for memory in range(len(_KEPT)):
            variances[memory] = _KEPT[memory] ** 2 * variances[memory] + variance
            bar = np.float32(variances[memory] + 1e-3)
            for mirror in range(2):
                mine = sums[memory, mirror]
                if _add(parts, 2 * mirror - 1, _KEPT[memory], mine.view(np.float32), best * bar):
                    for n in range(stride):
                        power = mine[n].real ** 2 + mine[n].imag ** 2
                        if power > best * bar:
                            best, place, mirrored = power / bar, n, mirror
        if place >= 0:
            return cycle + 1, place, mirrored
    return cycles, -1, 0


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def _products(pairs: Any, lag: int, out: Any) -> float:
    """At a set level. Returns the variance of their correlation with the steps, on noise."""
    level, later, count = np.float32(0), pairs[lag:], pairs.size - lag
    for n in range(pairs.size):
        level += abs(pairs[n])
    unit, energy = np.float32(pairs.size / level if level else 0), np.float32(0)
    for n in range(count // 2):
        x, y = later[2 * n] * unit, later[2 * n + 1] * unit
        u, v = pairs[2 * n] * unit, pairs[2 * n + 1] * unit
        out[2 * n], out[2 * n + 1] = x * u + y * v, y * u - x * v
        energy += (x * x + y * y) * (u * u + v * v)
    copy = out[count:]
    for n in range(count):
        copy[n] = out[n]
    return float(energy * 2 / lag)


@compiled(fastmath=True, no_cpython_wrapper=True)
def _add(parts: Any, sign: int, kept: float, sums: Any, bar: Any) -> bool:
    """Add parts[0] + sign·j·parts[1]. Does a sum's power now exceed the bar?"""
    real, imaginary, turn, share = parts[0], parts[1], np.float32(sign), np.float32(kept)
    above, tiny = np.int32(0), np.float32(1e-12)  # keeps a long silence from subnormal numbers
    for n in range(sums.size // 2):
        x = share * sums[2 * n] + real[2 * n] - turn * imaginary[2 * n + 1] + tiny
        y = share * sums[2 * n + 1] + real[2 * n + 1] + turn * imaginary[2 * n] + tiny
        sums[2 * n], sums[2 * n + 1] = x, y
        above = np.int32(above | np.int32(x * x + y * y > np.float32(bar)))
    return bool(above)
