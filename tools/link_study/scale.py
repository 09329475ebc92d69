"""What it costs to estimate the LLR scale, in dB against true LLRs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tools.link_study.trial import WATERFALLS, decode, transmit, wrong_bits

Floats = NDArray[np.float32]
_TARGET_BER, _STEP_DB = 1e-4, 0.05
_DRIFT_PERIOD = 1_000_000


def _drifting(samples: Floats) -> Floats:
    cycles = np.arange(samples.size, dtype=np.float32) / _DRIFT_PERIOD
    drifting: Floats = samples * 10 ** np.sin(np.float32(2 * np.pi) * cycles)
    return drifting


# What becomes of samples ±1 + noise, and about how many dB that will cost.
FRONT_ENDS: dict[str, tuple[Callable[[Floats], Floats], float]] = {
    "× 0.01": (lambda samples: samples * np.float32(0.01), 0),
    "× 100": (lambda samples: samples * np.float32(100), 0),
    "drift ±20 dB": (_drifting, 0),
    "int8, 50x": (lambda samples: np.clip(np.rint(50 * samples), -128, 127), 0),
    "2x clipped to ±2": (lambda samples: np.clip(2 * samples, -2, 2), 0.1),
    "hard ±1": (np.sign, 1.7),
}
COLUMNS = ["true LLRs: Eb/N0 for 1e-4", *FRONT_ENDS]


def row(code: Code, size: int, seed: int) -> list[str]:
    """`size` is in millions of bits for each point. Every front end sees the same noise."""

    def needed(front_end: Callable[[Floats], Floats] | None, guess: float) -> float:
        def ber(ebn0_db: float) -> float:
            sent = transmit(code, ebn0_db, size * 1_000_000, seed)
            values = sent.llrs
            if front_end:
                values = front_end(values / np.float32(4 * code.rate * 10 ** (ebn0_db / 10)))
            link = Receiver(code, ReceiverSettings(auto_scale=front_end is not None))
            return max(1, int(wrong_bits(decode(link, values), sent.bits).sum())) / sent.bits.size

        return crossing(ber, guess)

    best = needed(None, WATERFALLS[code.name])
    losses = [needed(front_end, best + loss) - best for front_end, loss in FRONT_ENDS.values()]
    return [f"{best:.2f}", *(f"{loss:+.2f}" for loss in losses)]


def crossing(ber: Callable[[float], float], guess: float) -> float:
    """Walk a grid until the BER crosses the target, and interpolate."""
    here = round(guess / _STEP_DB) * _STEP_DB
    excess = np.log(ber(here) / _TARGET_BER)
    step = _STEP_DB if excess > 0 else -_STEP_DB
    while True:
        following = np.log(ber(here + step) / _TARGET_BER)
        if (following > 0) != (excess > 0):
            return float(here + step * excess / (excess - following))
        here, excess = here + step, following
