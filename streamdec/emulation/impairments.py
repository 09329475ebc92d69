"""What can go wrong on a radio link besides noise. This module imports nothing heavy."""

from dataclasses import dataclass

from streamdec.errors import InputError, as_flag, whole_number
from streamdec.framing.modulation import REAL, Modulation

_LONGEST = 1 << 60
_RANGES = {
    "bsc": (0, 0.5),
    "drift_db": (0, 100),
    "loss": (0, 1),
    "frequency_offset": (-0.5, 0.5),
    "phase_noise": (0, 180),
    "doppler": (0, 0.5),
    "rician_k": (0, 10**9),
    "lognormal_db": (0, 20),
}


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
    frequency_offset: float = 0.0  # in cycles a sample
    phase_noise: float = 0.0  # the deviation of a random walk's step, in degrees a sample
    doppler: float = 0.0  # the highest frequency of smooth fading, in cycles a sample
    rician_k: float | None = None  # the direct path's power over the scattered paths'
    lognormal_db: float = 0.0  # the deviation of log-normal fading

    def __post_init__(self) -> None:
        for name in ("fading_block", "burst_every", "slip_every", "phase_slip_every"):
            whole_number(as_flag(name), getattr(self, name), 0, _LONGEST)
        for name in ("burst_length", "drift_period"):
            whole_number(as_flag(name), getattr(self, name), 1, _LONGEST)
        for name, (lowest, highest) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not lowest <= value <= highest:
                raise InputError(f"{as_flag(name)} must be from {lowest} to {highest}, not {value}")
        if not 1e-12 <= abs(self.gain) <= 1e12:
            raise InputError(f"--gain must have a magnitude from 1e-12 to 1e12, not {self.gain}")
        if self.bsc and (self.fading_block or self.moves_the_carrier):
            raise InputError("--bsc replaces the Gaussian channel, so it cannot fade or turn")
        if self.fading_block and self.doppler:
            raise InputError("give --fading-block or --doppler, but not both")
        if not self.doppler and (self.lognormal_db or self.rician_k is not None):
            flag = as_flag("lognormal_db" if self.lognormal_db else "rician_k")
            raise InputError(f"{flag} needs --doppler, which says how fast the channel fades")

    def check_against(self, modulation: Modulation, pilots: int) -> None:
        if self.bsc and (modulation.points or pilots):
            raise InputError("--bsc flips binary symbols, so it takes no constellation or pilots")
        if modulation == REAL and (self.frequency_offset or self.phase_noise):
            flag = as_flag("frequency_offset" if self.frequency_offset else "phase_noise")
            raise InputError(f"{flag} needs complex samples: give a --modulation, such as qpsk")

    @property
    def moves_the_carrier(self) -> bool:
        """Whether complex samples get a gain and phase that only pilots can follow."""
        return bool(self.frequency_offset or self.phase_noise or self.doppler)

    @property
    def needs_sync(self) -> bool:
        return bool(self.slip_every or self.phase_slip_every or self.mirror or self.gain < 0)

    @property
    def receiver_flags(self) -> list[str]:
        """What a daemon needs to cope with them."""
        return ["--sync"] * self.needs_sync + ["--auto-scale"] * self.changes_the_gain

    @property
    def changes_the_gain(self) -> bool:
        return bool(self.drift_db or abs(self.gain) != 1)
