"""The estimated BER against the true one."""

import math

import numpy as np

from streamdec.codes.model import Code
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tools.link_study.trial import WATERFALLS, decode, transmit, wrong_bits

_TARGETS = 1e-2, 1e-3, 1e-4, 1e-5
COLUMNS = ["near 1e-2", "near 1e-3", "near 1e-4", "near 1e-5"]
_BITS_PER_STREAM = 2_000_000
_ENOUGH_ERRORS = 1000


def row(code: Code, size: int, seed: int) -> list[str]:
    """Each cell is a true BER and the ratio of the estimate to it, from up to 20 × `size` Mbit."""
    step = 0.25 if code.constraint_length < 1000 else 0.03
    points = [_point(code, ebn0_db := WATERFALLS[code.name], size, seed)]
    while points[0][0] < _TARGETS[0]:
        points.insert(0, _point(code, ebn0_db := ebn0_db - step, size, seed))
    ebn0_db = WATERFALLS[code.name]
    while points[-1][0] > _TARGETS[-1]:
        points.append(_point(code, ebn0_db := ebn0_db + step, size, seed))
    points = [point for point in points if point[0]]
    nearest = [min(points, key=lambda point: abs(math.log(point[0] / ber))) for ber in _TARGETS]
    return [f"{true:.1e}: {estimate / true:.2f}" for true, estimate in nearest]


def _point(code: Code, ebn0_db: float, size: int, seed: int) -> tuple[float, float]:
    link, rng = Receiver(code, ReceiverSettings(auto_scale=True)), np.random.default_rng(seed)
    errors = count = 0
    while errors < _ENOUGH_ERRORS * size and count < 10 * size * _BITS_PER_STREAM:
        bits, _, llrs = transmit(code, ebn0_db, _BITS_PER_STREAM, int(rng.integers(1 << 62)))
        errors, count = errors + int(wrong_bits(decode(link, llrs), bits).sum()), count + bits.size
    return errors / count, link.counters.estimated_errors / link.counters.estimated_bits
