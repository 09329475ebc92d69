"""What a link adds to the decoder's time, in CPU nanoseconds per symbol."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.pipeline.decoder import Decoder
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tools.link_study.trial import WATERFALLS, transmit

COLUMNS = ["decoder alone", "true LLRs", "scale and sync", "searching", "lock lost"]
_MESSAGE = 1 << 17


def row(code: Code, size: int, seed: int) -> list[str]:
    """The best of 5 × `size` interleaved rounds."""
    llrs = transmit(code, WATERFALLS[code.name] + 1, 2_000_000, seed).llrs
    noise = np.random.default_rng(seed).standard_normal(llrs.size, np.float32)
    radio, rounds = ReceiverSettings(auto_scale=True, sync=True), []
    for _ in range(5 * size):
        locked = Receiver(code, radio)
        rounds.append(
            [
                nanoseconds_per_value(Decoder(code).push, llrs),
                nanoseconds_per_value(Receiver(code, ReceiverSettings()).receive, llrs),
                nanoseconds_per_value(locked.receive, llrs),
                nanoseconds_per_value(Receiver(code, radio).receive, noise),
                nanoseconds_per_value(locked.receive, noise),
            ]
        )
    return [f"{best:.1f}" for best in np.min(rounds, axis=0)]


def nanoseconds_per_value(
    take: Callable[[NDArray[Any]], object], llrs: NDArray[np.float32]
) -> float:
    started = time.thread_time_ns()
    for start in range(0, llrs.size, _MESSAGE):
        take(llrs[start : start + _MESSAGE])
    return (time.thread_time_ns() - started) / llrs.size
