"""What can go wrong on a radio link besides noise. This module imports nothing heavy."""

from dataclasses import dataclass

from streamdec.errors import InputError, whole_number

_LONGEST = 1 << 60


@dataclass(frozen=True)
class Impairments:
    """Lengths are in symbols, and 0 turns an impairment off."""

    fading_block: int = 0  # the length of a Rayleigh fade
    bsc: float = 0.0  # a crossover probability, which replaces the Gaussian noise
    burst_every: int = 0  # the mean distance between erasure bursts
    burst_length: int = 1000
    gain: float = 1.0
    drift_db: float = 0.0  # the gain swings this far up and down
    drift_period: int = 1_000_000
    slip_every: int = 0  # the mean distance between symbols that are lost or repeated
    loss: float = 0.0  # the probability that a message is lost
    phase_slip_every: int = 0  # the mean distance between slips of the carrier
    mirror: bool = False  # the spectrum is mirrored, which negates Q

    def __post_init__(self) -> None:
        for name in ("fading_block", "burst_every", "slip_every", "phase_slip_every"):
            whole_number(_flag(name), getattr(self, name), 0, _LONGEST)
        for name in ("burst_length", "drift_period"):
            whole_number(_flag(name), getattr(self, name), 1, _LONGEST)
        for name, highest in (("bsc", 0.5), ("drift_db", 100), ("loss", 1)):
            if not 0 <= (value := getattr(self, name)) <= highest:
                raise InputError(f"{_flag(name)} must be from 0 to {highest}, not {value}")
        if not 1e-12 <= abs(self.gain) <= 1e12:
            raise InputError(f"--gain must have a magnitude from 1e-12 to 1e12, not {self.gain}")
        if self.bsc and self.fading_block:
            raise InputError("--bsc replaces the Gaussian channel, so it cannot fade")

    @property
    def needs_sync(self) -> bool:
        return bool(self.slip_every or self.phase_slip_every or self.mirror or self.gain < 0)

    @property
    def changes_the_gain(self) -> bool:
        return bool(self.drift_db or abs(self.gain) != 1)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
