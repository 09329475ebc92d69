"""A measured BER curve, where it crosses a target, and the gain between two curves."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, Self

from streamdec.framing.modulation import REAL
from streamdec.measure.ber.block_decoder import ITERATIONS
from streamdec.measure.ber.crossing import Estimate, fitted_crossing
from streamdec.measure.ber.experiment import Experiment
from streamdec.measure.ber.tally import ENOUGH_EVENTS, Tally
from streamdec.pipeline.settings import DecoderSettings


@dataclass(frozen=True)
class Setup:
    """All that decides a curve's counts. A block code has no `decoder`, but its own iterations."""

    fingerprint: str
    decoder: DecoderSettings | None
    count: str
    seed: int
    block_iterations: int = ITERATIONS
    modulation: str = REAL.fingerprint
    link: str = ""  # the pilots, the interleaver and the impairments, if there are any

    @classmethod
    def of(cls, experiment: Experiment) -> Self:
        decoder = experiment.decoder and replace(experiment.decoder, threads=1)  # the same rates
        counting = experiment.count, experiment.seed, experiment.block_iterations
        modulation, link = experiment.modulation, str(experiment.link or "")
        # Only in plain noise are real samples, BPSK and QPSK alike.
        name = modulation.name if link and not modulation.points else modulation.fingerprint
        return cls(experiment.code.fingerprint, decoder, *counting, name, link)


@dataclass
class Curve:
    name: str
    rate: float
    setup: Setup
    block_fingerprint: str | None = None  # of the underlying block code, if that was measured
    points: dict[float, Tally] = field(default_factory=dict)  # by Eb/N0 in dB
    block_iterations: int = ITERATIONS  # of that block code's curve

    def in_packets(self) -> "Curve":
        """The curve of the packet error rate."""
        points = {at: tally.packets for at, tally in self.points.items() if tally.packets}
        return replace(self, points=points)

    def interval(self, ebn0_db: float) -> tuple[float, float]:
        """A point with few events may have missed bursts like those at the noisier points."""
        unseen = 0
        for at in sorted((at for at in self.points if at <= ebn0_db), reverse=True):
            unseen = max(unseen, self.points[at].largest)
            if self.points[at].events >= ENOUGH_EVENTS:
                break
        return self.points[ebn0_db].interval(unseen)

    def bracket(self, ber: float) -> tuple[float, float] | None:
        """The last neighbouring points between which the curve falls below `ber`."""
        falls = [
            (left, right)
            for left, right in pairwise(sorted(self.points))
            if self.points[left].ber >= ber > self.points[right].ber
        ]
        return falls[-1] if falls else None

    def crossing(self, ber: float) -> Estimate | None:
        """The Eb/N0 that gives `ber`, if the curve has points on both sides of it."""
        if not (bracket := self.bracket(ber)):
            return None
        return fitted_crossing({at: t for at, t in self.points.items() if at <= bracket[1]}, ber)


class Target(NamedTuple):
    """An error rate to find the Eb/N0 for."""

    rate: float
    of_packets: bool = False

    @property
    def name(self) -> str:
        return "PER" if self.of_packets else "BER"

    def curve_of(self, curve: Curve) -> Curve:
        return curve.in_packets() if self.of_packets else curve


def gain(convolutional: Curve, block: Curve, ber: float) -> Estimate | None:
    """The convolutional gain (section IV of the paper): the Eb/N0 saved at that BER."""
    ours, theirs = convolutional.crossing(ber), block.crossing(ber)
    if not ours or not theirs:
        return None
    value = theirs.value - ours.value
    return Estimate(
        value,
        value - math.hypot(theirs.value - theirs.low, ours.high - ours.value),
        value + math.hypot(theirs.high - theirs.value, ours.value - ours.low),
    )
