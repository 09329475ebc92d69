"""Eb/N0 against time, such as a satellite pass or a rain fade."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.emulation.channel import WIDEST_DB
from streamdec.errors import InputError
from streamdec.files import tables
from streamdec.files.small_files import read_rows
from streamdec.files.source import naming

_LONGEST_BYTES = 1 << 24


class Profile(NamedTuple):
    """Straight lines join its points. Before the first and after the last, it is level."""

    seconds: NDArray[np.float64]
    ebn0_db: NDArray[np.float64]

    @classmethod
    def level(cls, ebn0_db: float) -> "Profile":
        return cls(np.zeros(1), np.full(1, ebn0_db))

    def at(self, seconds: float) -> float:
        return float(np.interp(seconds, self.seconds, self.ebn0_db))


def read_profile(path: Path) -> Profile:
    """Each line has seconds and dB. A heading and comments may stand among them."""
    with naming(f"profile {path}"):
        points = _points(read_rows(path, _LONGEST_BYTES)[1])
    return Profile(*np.array(points).T.copy())


def _points(rows: list[tables.Line]) -> list[tuple[float, float]]:
    points: list[tuple[float, float]] = []
    for number, cells in rows:
        pair = [
            found.real
            for found in map(tables.number, cells[:2])
            if found is not None and not found.imag
        ]
        if not len(pair) == len(cells) == 2:
            raise InputError(f"line {number} is not two numbers, seconds and Eb/N0 in dB")
        seconds, ebn0_db = pair
        if not (points[-1][0] if points else 0) <= seconds < math.inf:
            raise InputError(f"line {number}: the seconds must rise from 0, and not be {seconds:g}")
        if not abs(ebn0_db) <= WIDEST_DB:
            raise InputError(
                f"line {number}: Eb/N0 must be within ±{WIDEST_DB} dB, not {ebn0_db:g}"
            )
        points.append((seconds, ebn0_db))
    if not points:
        raise InputError("it has no line of seconds and Eb/N0 in dB")
    return points
