"""A link's signal, delay and rate against time, such as a satellite pass or a rain fade."""

import math
import sys
from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from streamdec.emulation.tunnel.levels import QUANTITIES, Levels, checked_level, rivals_in, without
from streamdec.errors import InputError
from streamdec.files import tables
from streamdec.files.small_files import read_rows
from streamdec.files.source import naming

_LONGEST_BYTES = 1 << 24
_LONGEST_STAIR_SECONDS, _SHORTEST_STAIR_SECONDS, _HIGHEST_STAIR_DB = 0.02, 0.001, 0.1
_ROUNDING_SECONDS = 1e-7  # so that the end of one stair always falls on the next
_OTHER_THAN_EBN0 = ("delay", "rate", "baud", "esn0", "es/n0")


@dataclass(frozen=True)
class Profile:
    """Straight lines join its points. Before the first it is level, and so it is after the last,
    unless it `repeats`."""

    seconds: list[float]
    columns: dict[str, list[float]]
    repeats: bool = False

    def without(self, names: Collection[str]) -> "Profile":
        """Less the columns for the quantities that these names set."""
        return replace(self, columns=without(self.columns, names))

    def at(self, seconds: float, name: str = "ebn0") -> float:
        values, (index, within) = self.columns[name], self._place(seconds)
        if not 0 < index < len(values):
            return values[-1 if index else 0]
        start, end = self.seconds[index - 1 : index + 1]
        before, after = values[index - 1 : index + 1]
        return before + (after - before) * (within - start) / (end - start)

    def stair_at(self, seconds: float) -> tuple[Levels, float]:
        """The levels to hold from then on, and until when. The channel follows a slope in stairs,
        which depend on the time alone."""
        seconds += _ROUNDING_SECONDS
        index, within = self._place(seconds)
        if not self.columns or index == len(self.seconds):
            return {name: values[-1] for name, values in self.columns.items()}, math.inf
        start, end = self.seconds[index - 1] if index else 0, self.seconds[index]
        length = (end - start) / (self._stairs(index, end - start) if index else 1)
        begun = seconds - (within - start) % length
        return {name: self.at(begun + length / 2, name) for name in self.columns}, begun + length

    def _place(self, seconds: float) -> tuple[int, float]:
        """The index of the next point, and the time within the profile."""
        if self.repeats and self.seconds[-1]:
            seconds %= self.seconds[-1]
        return bisect_right(self.seconds, seconds), seconds

    def _stairs(self, index: int, seconds: float) -> int:
        rises = {QUANTITIES[name]: it[index] - it[index - 1] for name, it in self.columns.items()}
        if not any(rises.values()):
            return 1
        by_height = abs(rises.get("signal", 0)) / _HIGHEST_STAIR_DB
        wanted = max(seconds / _LONGEST_STAIR_SECONDS, by_height)
        return math.ceil(min(wanted, seconds / _SHORTEST_STAIR_SECONDS, 1e15))


NO_PROFILE = Profile([0.0], {})


def read_profile(path: Path) -> Profile:
    """A heading may name the columns. Without names they are seconds and Eb/N0."""
    with naming(f"profile {path}"):
        heading, rows = read_rows(path, _LONGEST_BYTES)
        names = _names(heading, len(rows[0].cells) if rows else 0)
        seconds, *columns = map(list, zip(*_points(rows, names), strict=True))
    return Profile(seconds, dict(zip(names, columns, strict=True)))


def _names(heading: list[str], width: int) -> list[str]:
    names = [word.lower().replace("-", "_") for word in heading[1:]]
    unknown = [name for name in names if name not in QUANTITIES]
    if names and not unknown:
        if both := rivals_in(names):
            raise InputError("the columns {} and {} set the same thing".format(*both))
        return names
    choices = f"after seconds, the columns are any of {', '.join(QUANTITIES)}"
    if width > 2:
        fault = f"{unknown[0]!r} is no column" if unknown else "no heading names the columns"
        raise InputError(f"{fault}: {choices}")
    if any(word in name for name in names for word in _OTHER_THAN_EBN0):
        print(f"streamdec: the profile's second column is read as ebn0: {choices}", file=sys.stderr)
    return ["ebn0"]


def _points(rows: list[tables.Line], names: list[str]) -> list[list[float]]:
    points: list[list[float]] = []
    count, listed = len(names) + 1, f"seconds and {', '.join(names)}"
    for number, cells in rows:
        found = map(tables.number, cells[:count])
        point = [value.real for value in found if value is not None and not value.imag]
        if not len(point) == len(cells) == count:
            words = "two", "three", "four"
            raise InputError(f"line {number} is not {words[count - 2]} numbers, {listed}")
        if not (points[-1][0] if points else 0) <= (seconds := point[0]) < math.inf:
            raise InputError(f"line {number}: the seconds must rise from 0, and not be {seconds:g}")
        for name, value in zip(names, point[1:], strict=True):
            called = {"ebn0": "Eb/N0", "esn0": "Es/N0"}.get(name, name)
            checked_level(name, value, f"line {number}: {called}")
        points.append(point)
    if not points:
        raise InputError(f"it has no line of {listed}")
    return points
