"""The curves of a sweep, and their JSON and CSV forms."""

import csv
import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from streamdec.errors import InputError
from streamdec.measure.ber.block_decoder import ITERATIONS
from streamdec.measure.ber.crossing import Estimate
from streamdec.measure.ber.curve import Curve, Setup, Target, gain
from streamdec.measure.ber.experiment import Experiment
from streamdec.measure.ber.tally import Tally
from streamdec.pipeline.settings import DecoderSettings

FORMAT = "streamdec-ber"
VERSION = 1

_DECODER_KEYS = ("algorithm", "schedule", "iterations", "sweeps", "adaptive")
_CSV_COLUMNS = (
    *("name", "kind", "fingerprint", "rate", *_DECODER_KEYS, "count", "seed"),
    *("ebn0_db", "ber", "ber_low", "ber_high", "bits", "errors", "events"),
    *("block_iterations", "modulation", "link"),
    *("per", "per_low", "per_high", "packets", "wrong_packets"),
)

# What a point calls each count or rate of its packets
_PACKET_KEYS = {
    **{key: key.replace("ber", "per") for key in ("ber", "ber_low", "ber_high")},
    "bits": "packets",
    "errors": "wrong_packets",
    **{key: f"packet_{key}" for key in ("batches", "events", "squares", "largest")},
}


@dataclass
class Results:
    curves: list[Curve] = field(default_factory=list)
    target: Target | None = None

    @classmethod
    def load(cls, path: Path) -> Self:
        """Reads the counts only: all that follows from them is worked out anew."""
        try:
            document = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f"{path} exists and is not a BER result: choose another name")
        if document.get("version") != VERSION:
            raise InputError(
                f"{path} has version {document.get('version')!r}; this release reads {VERSION}"
            )
        try:
            stored = _StoredResults.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"{path} is damaged at {place}: {first['msg']}") from None
        return cls([curve.restored() for curve in stored.curves], stored.target)

    def curve_for(self, experiment: Experiment, name: str) -> Curve:
        """The curve that this experiment continues, or a new one."""
        setup = Setup.of(experiment)
        if not (curve := self._find(setup)):
            name += f", {setup.modulation}" * bool(experiment.modulation.points or setup.link)
            name += f", {setup.link}" * bool(setup.link)
            self.curves.append(curve := Curve(name, experiment.code.rate, setup))
        return curve

    def block_of(self, curve: Curve) -> Curve | None:
        if not curve.block_fingerprint:
            return None
        counting = curve.setup.count, curve.setup.seed, curve.block_iterations
        return self._find(Setup(curve.block_fingerprint, None, *counting, curve.setup.modulation))

    def crossing_of(self, curve: Curve) -> Estimate | None:
        return self.target and self.target.curve_of(curve).crossing(self.target.rate)

    def gain_of(self, curve: Curve) -> Estimate | None:
        if not (block := self.block_of(curve)) or not (target := self.target):
            return None
        return gain(target.curve_of(curve), target.curve_of(block), target.rate)

    def as_json(self) -> str:
        curves = [self._described(curve) for curve in self.curves]
        document: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "target_ber": None,
            "target_per": None,
        }
        if self.target:
            document[f"target_{self.target.name.lower()}"] = self.target.rate
        return json.dumps(document | {"curves": curves}, indent=1) + "\n"

    def save(self, path: Path) -> None:
        """An interruption leaves the old file or the new, never half of one."""
        unfinished = path.with_name(f".{path.name}.part")
        with unfinished.open("w", encoding="utf-8") as file:
            file.write(self.as_json())
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)

    def save_csv(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, _CSV_COLUMNS, extrasaction="ignore")
            writer.writeheader()
            for curve in map(self._described, self.curves):
                writer.writerows(curve | (curve["decoder"] or {}) | p for p in curve["points"])

    def _find(self, setup: Setup) -> Curve | None:
        return next((curve for curve in self.curves if curve.setup == setup), None)

    def _described(self, curve: Curve) -> dict[str, Any]:
        decoder = curve.setup.decoder
        block = self.block_of(curve) if decoder else curve
        return {
            "name": curve.name,
            "kind": "convolutional" if decoder else "block",
            "rate": curve.rate,
            **vars(curve.setup),
            "decoder": decoder and {key: getattr(decoder, key) for key in _DECODER_KEYS},
            "block_fingerprint": curve.block_fingerprint,
            "block_iterations": block and block.setup.block_iterations,
            "ebn0_db_at_target": _described_estimate(self.crossing_of(curve)),
            "gain_db": _described_estimate(self.gain_of(curve)),
            "points": [_described_point(curve, ebn0_db) for ebn0_db in sorted(curve.points)],
        }


def _described_estimate(estimate: Estimate | None) -> dict[str, float] | None:
    return estimate and {key: round(value, 3) for key, value in estimate._asdict().items()}


def _described_point(curve: Curve, ebn0_db: float) -> dict[str, float]:
    point = {"ebn0_db": ebn0_db} | _described_tally(curve, ebn0_db)
    if curve.points[ebn0_db].packets:
        packets = _described_tally(curve.in_packets(), ebn0_db)
        point |= {_PACKET_KEYS[key]: value for key, value in packets.items()}
    return point


def _described_tally(curve: Curve, ebn0_db: float) -> dict[str, float]:
    tally = curve.points[ebn0_db]
    rates = zip(("ber", "ber_low", "ber_high"), (tally.ber, *curve.interval(ebn0_db)), strict=True)
    counts = {key: getattr(tally, key) for key in _StoredCounts.model_fields}
    return {key: float(f"{rate:.4g}") for key, rate in rates} | counts


_Count = Annotated[int, Field(ge=0, lt=2**100)]


class _StoredCounts(BaseModel):
    batches: _Count
    bits: _Count
    errors: _Count
    events: _Count
    squares: _Count
    largest: _Count

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (
            1 <= self.batches <= self.bits
            and max(self.events, self.largest) <= self.errors <= min(self.bits, self.squares)
            and self.squares <= self.largest * self.errors <= self.largest**2 * self.events
        ):
            raise ValueError("its counts contradict each other")
        return self

    def restored(self) -> Tally:
        return Tally(**{key: getattr(self, key) for key in _StoredCounts.model_fields})


class _StoredPoint(_StoredCounts):
    ebn0_db: Annotated[float, Field(allow_inf_nan=False)]
    of_packets: _StoredCounts | None

    @model_validator(mode="before")
    @classmethod
    def _packets_apart(cls, point: Any) -> Any:
        if not isinstance(point, dict):
            return point
        counts = {key: point[stored] for key, stored in _PACKET_KEYS.items() if stored in point}
        return point | {"of_packets": counts or None}

    def restored(self) -> Tally:
        packets = self.of_packets.restored() if self.of_packets else None
        return replace(super().restored(), packets=packets)


class _StoredCurve(BaseModel):
    name: str
    rate: float
    fingerprint: str
    decoder: DecoderSettings | None
    count: Literal["info", "code"]
    seed: int
    block_fingerprint: str | None
    block_iterations: Annotated[int, Field(ge=1)] | None = None
    modulation: str = Setup.modulation
    link: str = ""
    points: list[_StoredPoint]

    def restored(self) -> Curve:
        limit = self.block_iterations or ITERATIONS
        own, compared = (ITERATIONS, limit) if self.decoder else (limit, ITERATIONS)
        channel = self.modulation, self.link
        setup = Setup(self.fingerprint, self.decoder, self.count, self.seed, own, *channel)
        points = {point.ebn0_db: point.restored() for point in self.points}
        return Curve(self.name, self.rate, setup, self.block_fingerprint, points, compared)


class _StoredResults(BaseModel):
    target_ber: Annotated[float, Field(gt=0, lt=1)] | None
    target_per: Annotated[float, Field(gt=0, lt=1)] | None = None
    curves: list[_StoredCurve]

    @property
    def target(self) -> Target | None:
        rate = self.target_per or self.target_ber
        return Target(rate, of_packets=bool(self.target_per)) if rate else None
