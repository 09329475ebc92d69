"""How symbols ride on a radio's samples. This module imports nothing heavy."""

import cmath
import math
import zlib
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

from streamdec.errors import InputError, one_of

CUSTOM, MOST_POINTS = "custom", 256
_SAME_POINT = 1e-3  # at a mean energy of 1


class Orientation(NamedTuple):
    """What a radio did to the samples: `mirrored` negates Q, then they turn anticlockwise by
    `degrees`, and then Q falls `stagger` samples behind I."""

    degrees: float = 0.0
    mirrored: bool = False
    stagger: int = 0

    def after(self, first: "Orientation") -> "Orientation":
        if not any(first):
            return self
        degrees = self.degrees + (-first.degrees if self.mirrored else first.degrees)
        return Orientation(degrees % 360, self.mirrored != first.mirrored, self.stagger)

    def __str__(self) -> str:
        late = {0: "", 1: ", Q late", -1: ", I late"}[self.stagger]
        return f"{self.degrees:g} degrees{', mirrored' * self.mirrored}{late}"


@dataclass(frozen=True)
class Modulation:
    """Without `points`, each number is one symbol. With them, each pair of numbers is a complex
    sample, and a label is the index of its point, with its first symbol as the highest bit."""

    name: str = "real"
    points: tuple[complex, ...] = ()

    @property
    def sample_values(self) -> int:
        """The numbers that a receiver takes from each sample. Of BPSK it takes only I."""
        return 2 if self.points or self.name == "qpsk" else 1

    @property
    def sample_symbols(self) -> int:
        return len(self.points).bit_length() - 1 if self.points else self.sample_values

    @property
    def fingerprint(self) -> str:
        """Equal for two that give a code the same error rates, as BPSK and QPSK do."""
        if self.name != CUSTOM:
            return "bpsk" if self.name in ("real", "qpsk") else self.name
        points = " ".join(f"{point:.4f}" for point in self.points)
        return f"{len(self.points)}-point-{zlib.crc32(points.encode()):08x}"

    def symbols_in(self, values: int) -> int:
        """In the whole samples among so many numbers."""
        return values // 2 * self.sample_symbols if self.points else values


def constellation(points: list[complex], name: str = CUSTOM) -> Modulation:
    """Checks the points, and scales them to a mean energy of 1."""
    count = len(points)
    if not 2 <= count <= MOST_POINTS or count & (count - 1):
        raise InputError(f"a constellation has 2, 4, 8, ... or {MOST_POINTS} points, not {count}")
    if not all(map(cmath.isfinite, points)):
        raise InputError("a constellation's points must be finite")
    size = math.hypot(*(part for z in points for part in (z.real / count, z.imag / count)))
    scaled = tuple(point / count**0.5 / (size or 1) for point in points)
    for one, other in combinations(range(count), 2):
        if abs(scaled[one] - scaled[other]) < _SAME_POINT:
            raise InputError(f"labels {one} and {other} have the same point, {points[one]:g}")
    return Modulation(name, scaled)


def _psk8() -> list[complex]:
    """GNU Radio's labels: the last symbol is the sign of I, and the one before that of Q."""
    long, signs = 1 + math.sqrt(2), (1, -1)
    shapes = (long, 1), (1, long)
    return [complex(i * x, q * y) for (x, y), q, i in product(shapes, signs, signs)]


def _qam16() -> list[complex]:
    """5G's Gray labels: the signs of I and Q, and then their sizes."""
    return [complex(i * x, q * y) for i, q, x, y in product((1, -1), (1, -1), (1, 3), (1, 3))]


MODULATIONS = {
    **{name: Modulation(name) for name in ("real", "bpsk", "qpsk")},
    "8psk": constellation(_psk8(), "8psk"),
    "16qam": constellation(_qam16(), "16qam"),
}
REAL = MODULATIONS["real"]
_AS_POINTS = {
    "bpsk": constellation([1, -1], "bpsk"),
    "qpsk": constellation([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], "qpsk"),
}


def with_points(modulation: Modulation) -> Modulation:
    """BPSK and QPSK as constellations, whose samples are I and Q and no LLRs."""
    if modulation == REAL:
        raise InputError("real samples have no points: give a modulation or a constellation")
    return _AS_POINTS.get(modulation.name, modulation)


def modulation_named(name: str) -> Modulation:
    return MODULATIONS[one_of("modulation", name, MODULATIONS)]
