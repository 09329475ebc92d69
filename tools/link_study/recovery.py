"""How long a link takes to lock, and how much a slip or a fade destroys. All in νs."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tools.link_study.trial import (
    WATERFALLS,
    bits_in,
    decode,
    symbols_in,
    transmit,
    wrong_bits,
)

COLUMNS = ["Eb/N0", "lock", "lock after noise", "slip", "erasures", "noise"]
_RADIO = ReceiverSettings(auto_scale=True, sync=True)
_MARGIN_DB = 0.5
_LENGTH, _EVENT_AT, _FADE = 240, 80, 10
_CALM = 8  # errors further than this from an event's burst are not its doing


def row(code: Code, size: int, seed: int) -> list[str]:
    """Each cell is the median and the worst of 20 × `size` trials."""
    ebn0_db, rng = WATERFALLS[code.name] + _MARGIN_DB, np.random.default_rng(seed)
    trials = []
    for _ in range(20 * size):
        bits, _, llrs = transmit(code, ebn0_db, bits_in(code, _LENGTH), int(rng.integers(1 << 62)))
        noise = rng.normal(0, np.sqrt(2 * np.abs(llrs).mean()), llrs.size).astype(np.float32)
        at = symbols_in(code, _EVENT_AT + rng.random())
        fade = slice(at, at + symbols_in(code, _FADE))
        erased, drowned = llrs.copy(), llrs.copy()
        erased[fade], drowned[fade] = 0, noise[fade]
        # By less than half a period, so that later bits keep their offsets.
        slip = int(rng.integers(1, min(20, (code.period_symbols + 1) // 2))) * rng.choice([-1, 1])
        slipped = np.concatenate([llrs[:at], llrs[at + slip :]])
        lead = noise[: symbols_in(code, rng.uniform(100, 200))]
        trials.append(
            [
                _lock_time(code, llrs[at:], llrs[:0]),
                _lock_time(code, llrs[at:], lead),
                _damage(code, bits, slipped, 0),
                _damage(code, bits, erased, _FADE),
                _damage(code, bits, drowned, _FADE),
            ]
        )
    cells = [f"{np.median(column):.1f} / {column.max():.1f}" for column in np.transpose(trials)]
    return [f"{ebn0_db:.2f}", *cells]


def _lock_time(code: Code, llrs: NDArray[np.float32], lead: NDArray[np.float32]) -> float:
    """From the first symbol of the signal until the link reports a lock."""
    link, step = Receiver(code, _RADIO), symbols_in(code, 1)
    link.receive(lead)
    for start in range(0, llrs.size, step):
        link.receive(llrs[start : start + step])
        if link.health.locked:
            return start // step + 1
    return math.inf


def _damage(code: Code, bits: NDArray[np.uint8], llrs: NDArray[np.float32], fade: int) -> float:
    """The length of the burst of errors around the event, less that of the fade itself."""
    wrong = np.flatnonzero(wrong_bits(decode(Receiver(code, _RADIO), llrs), bits)) / bits_in(
        code, 1
    )
    bursts = np.split(wrong, np.flatnonzero(np.diff(wrong) > _CALM) + 1)
    near = [
        burst
        for burst in bursts
        if burst.size and burst[0] < _EVENT_AT + fade + _CALM and burst[-1] > _EVENT_AT - 1
    ]
    return max(0.0, float(near[-1][-1] - near[0][0]) - fade) if near else 0.0
