"""Finding out what a sender uses, from input that does not decode.

Every window code has markers, which are known symbols that recur with its period. The input is
read in each modulation and orientation, and each built-in window code's markers are sought in it.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.codes.model import Code
from streamdec.framing.mapping import symmetries, true_llrs
from streamdec.framing.modulation import (
    CUSTOM,
    MODULATIONS,
    REAL,
    Modulation,
    constellation,
    with_points,
)
from streamdec.receiver.frontend.demapper import rounded
from streamdec.receiver.sync.soft_parity import soften, weigh
from streamdec.receiver.sync.visible_checks import visible_checks

_MARKERS = 256  # that are added up, where the input has so many
# In standard deviations: markers that are worth testing the checks for, markers that need no
# checks among millions of guesses, and checks that hold
_PROMISING, _CERTAIN, CHECKS_HOLD = 5.5, 7.0, 5.0
_CHECKS_FAIL, _FEWEST_PERIODS = 3.0, 8
_MOST_GUESSES, _WRONG_PHASES = 8, 8
_DB_PER_SYMBOL = 2.5  # the Es/N0 that LLRs assume, for each symbol of a point

GNURADIO_16QAM = constellation(
    [
        *(1 - 1j, -1 - 1j, 3 - 3j, -3 - 3j, -3 - 1j, 3 - 1j, -1 - 3j, 1 - 3j),
        *(-3 + 3j, 3 + 3j, -1 + 1j, 1 + 1j, 1 + 3j, -1 + 3j, 3 + 1j, -3 + 1j),
    ],
    "GNU Radio's constellation_16qam()",
)
_STOCK = [with_points(it) for it in MODULATIONS.values() if it != REAL] + [GNURADIO_16QAM]


class Heard(NamedTuple):
    code: Code
    modulation: str
    is_differential: bool  # the modulator sent each label as a step from the one before
    periods: int  # that were read
    checks: float  # how well they hold, in standard deviations

    @property
    def is_interleaved(self) -> bool:
        """Then the markers stay, and the checks break. Heavy noise looks the same."""
        return self.checks < _CHECKS_FAIL and self.periods >= _FEWEST_PERIODS


class _Reading(NamedTuple):
    """One way to take the points for symbols."""

    modulation: Modulation
    signs: NDArray[np.int8]
    turn: complex | None  # makes the points upright, after `mirrored`; None if differential
    mirrored: bool = False


class _Guess(NamedTuple):
    size: float  # of the markers, in standard deviations for random symbols
    contrast: float  # and against the other phases, which periodic data lifts too
    code: Code
    reading: _Reading
    start: int  # of a period
    periods: int


def survey(points: NDArray[np.complex64], code: Code, modulation: Modulation) -> Heard | None:
    """What `points` carry, if they have no carrier left. The receiver's own code is tried first."""
    modulations = [modulation, *_STOCK] if modulation.name == CUSTOM else _STOCK
    points = points / np.float32(np.sqrt(np.mean(np.abs(points) ** 2)) or 1)
    readings = [reading for it in modulations for reading in _readings(points, it)]
    plain = [reading for reading in readings if reading.turn is not None]
    others = (it for it in _window_codes() if it.fingerprint != code.fingerprint)
    return _confirmed(points, [*_guesses(code, readings)]) or _confirmed(
        points, [guess for other in others for guess in _guesses(other, plain)]
    )


@cache
def _window_codes() -> list[Code]:
    return [load_code(name) for name in BUILT_IN if name.startswith("window-")]


def _readings(points: NDArray[np.complex64], modulation: Modulation) -> Iterator[_Reading]:
    width, ideal = modulation.sample_symbols, np.array(modulation.points)
    weights = 1 << np.arange(width)[::-1]
    signs = (1 - 2 * (np.arange(ideal.size)[:, None] & weights > 0)).astype(np.int8)
    labels = (true_llrs(modulation, points, 20).reshape(-1, width) < 0) @ weights

    def signs_of(labels: NDArray[np.intp]) -> NDArray[np.int8]:
        return signs.take(labels, axis=0).ravel()

    for degrees, mirrored, _ in symmetries(modulation):
        turn = np.exp(1j * math.radians(degrees))
        image = turn * (ideal.conj() if mirrored else ideal)
        upright = np.abs(image[:, None] - ideal).argmin(axis=1).take(labels)
        yield _Reading(modulation, signs_of(upright), turn, mirrored)
        yield _Reading(modulation, signs_of(np.diff(upright) & ideal.size - 1), None)
        if not degrees:  # some modulators take Gray-coded steps round the circle instead
            steps = np.diff(np.angle(ideal).argsort().argsort().take(upright)) & ideal.size - 1
            yield _Reading(modulation, signs_of(steps ^ steps >> 1), None)


def _guesses(code: Code, readings: list[_Reading]) -> Iterator[_Guess]:
    """The phase at which the code's markers fit best, for each reading in which they stand out."""
    period, places = code.period_symbols, np.flatnonzero(code._is_marker)
    for reading in readings if places.size else []:
        periods = min(reading.signs.size // period, -(-_MARKERS // places.size))
        if periods * places.size < _PROMISING**2:
            continue
        rows = reading.signs[: periods * period].reshape(periods, period)
        sums = np.tile(rows.sum(axis=0, dtype=np.int16), 2)
        scores = np.zeros(period, np.int16)
        for place, is_inverted in zip(places, code._is_inverted[places], strict=True):
            (np.subtract if is_inverted else np.add)(scores, sums[place : place + period], scores)
        start = int(scores.argmax())
        if (size := scores[start] / math.sqrt(periods * places.size)) > _PROMISING:
            contrast = (scores[start] - scores.mean()) / (scores.std() or math.inf)
            yield _Guess(size, contrast, code, reading, start, periods)


def _confirmed(points: NDArray[np.complex64], guesses: list[_Guess]) -> Heard | None:
    for guess in sorted(guesses, key=lambda it: -it.size)[:_MOST_GUESSES]:
        checks, reading = _check_deviations(points, guess), guess.reading
        if checks > CHECKS_HOLD or guess.contrast > _CERTAIN:
            name = reading.modulation.name
            return Heard(guess.code, name, reading.turn is None, guess.periods, checks)
    return None


def _check_deviations(points: NDArray[np.complex64], guess: _Guess) -> float:
    modulation, signs, turn, mirrored = guess.reading
    llrs = 2 * signs.astype(np.float32)
    if turn is not None:
        upright = turn * (points.conj() if mirrored else points)
        llrs = true_llrs(modulation, upright, _DB_PER_SYMBOL * modulation.sample_symbols)
    checks = visible_checks(guess.code).lightest()
    heard = rounded(llrs[guess.start :], 1)
    right, *wrong = (
        weigh(checks, soften(checks, heard, phase), phase).deviations(1)
        for phase in range(1 + _WRONG_PHASES)
    )
    # Input that repeats casts the same votes in each period, which inflates them at any phase.
    return right / max(1.0, math.sqrt(np.mean(np.square(wrong)) / 2))
