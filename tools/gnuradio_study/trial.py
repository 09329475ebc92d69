"""Random bits through the transmitter, the example's radio and the receiver."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import streamdec

# The example's settings, and the channels that the manual reports
CODE, PILOTS, INTERLEAVE = "window-16k", 32, 262_144
CHANNELS: dict[str, dict[str, Any]] = {
    "QPSK, 0.3°": {"modulation": "qpsk", "phase_noise": 0.3},
    "QPSK, 1°": {"modulation": "qpsk", "phase_noise": 1.0},
    "8PSK, 0.3°": {"modulation": "8psk", "phase_noise": 0.3},
    "16QAM, 0.3°": {"modulation": "16qam", "phase_noise": 0.3},
    "Rician": {"modulation": "qpsk", "doppler": 1e-4, "rician_k": 4.0},
    "Rayleigh": {"modulation": "qpsk", "doppler": 1e-3},
}


def recorded(
    python: str, folder: Path, points: NDArray[np.complex64], cases: list[dict[str, Any]]
) -> list[NDArray[np.complex64]]:
    """The radio's samples for each set of its arguments. `python` has GNU Radio."""
    points.tofile(folder / "points")
    script = Path(__file__).with_name("record.py")
    subprocess.run([python, script, folder, json.dumps(cases)], check=True)
    return [np.fromfile(folder / str(number), np.complex64) for number in range(len(cases))]


def errors(python: str, folder: Path, channel: str, ebn0_db: float, count: int, seed: int) -> int:
    """The bits that are wrong or missing among `count`, from the stream's first on."""
    case = CHANNELS[channel] | {"ebn0": ebn0_db, "frequency_offset": 0.01, "seed": seed}
    code, interleave = streamdec.load_code(CODE), INTERLEAVE * ("doppler" in case)
    link = {"modulation": case["modulation"], "pilots": PILOTS, "interleave": interleave}
    transmitter, receiver = streamdec.Transmitter(code, **link), streamdec.Receiver(code, **link)
    bits = np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)
    points = np.concatenate([transmitter.push(bits), transmitter.finish()])
    (samples,) = recorded(python, folder, points, [case])
    decoded = np.concatenate([receiver.push(samples), receiver.finish()])[:count]
    return int(np.count_nonzero(decoded != bits[: decoded.size])) + count - decoded.size
