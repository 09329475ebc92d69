"""Random data through the encoder and a noisy channel into a link, and what came of it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output

# Eb/N0 in dB at which the default decoder's BER is about 1e-4.
WATERFALLS = {
    "regular-2048": 1.4,
    "random-cut-4096": 1.35,
    "tanner-ti-145": 2.9,
    "tanner-tv-155": 2.1,
    "tanner-tv-240": 1.8,
    "tanner-tv-400": 1.5,
    "ar4ja-r12": 1.2,
    "ar4ja-r23": 1.9,
    "ar4ja-r34": 2.4,
    "ar4ja-r45": 2.7,
    "ccsds-2560": 1.2,
    "irregular-2400": 1.15,
    "coupled-3072": 1.35,
    "window-2k": 1.5,
    "window-4k": 1.2,
    "window-16k": 0.85,
    "window-64k": 0.6,
    "window-16k-r23": 1.65,
    "window-16k-r34": 2.2,
    "window-16k-r45": 2.65,
    "window-16k-r14": 0.15,
    "window-16k-r13": 0.3,
    "window-16k-r910": 3.8,
    "window-64k-r14": -0.15,
    "window-64k-r13": 0.05,
    "window-64k-r23": 1.4,
    "window-64k-r34": 2.0,
    "window-64k-r45": 2.45,
    "window-64k-r910": 3.6,
}


class Transmission(NamedTuple):
    bits: NDArray[np.uint8]
    symbols: NDArray[np.uint8]
    llrs: NDArray[np.float32]


def transmit(code: Code, ebn0_db: float, bit_count: int, seed: int) -> Transmission:
    """A finished stream of random bits."""
    bits = np.random.default_rng(seed).integers(0, 2, bit_count, dtype=np.uint8)
    encoder = Encoder(code)
    symbols = np.concatenate([encoder.encode(bits), encoder.finish()])
    return Transmission(bits, symbols, Channel(ebn0_db, code.rate, seed).transmit(symbols))


def decode(link: Receiver, values: NDArray[Any]) -> list[Output]:
    return link.receive(values) + link.finish()


def wrong_bits(outputs: Iterable[Output], bits: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which of `bits` came out wrong, or not at all."""
    wrong = np.ones(bits.size, np.bool_)
    for output in outputs:
        span = slice(output.offset, output.offset + output.bits.size)
        wrong[span] = bits[span] != output.bits[: bits[span].size]
    return wrong


def bits_in(code: Code, constraint_lengths: float) -> int:
    """The information bits that so many νs carry."""
    periods = constraint_lengths * code.constraint_length / code.period_bits
    return round(periods * code.period_information)


def symbols_in(code: Code, constraint_lengths: float) -> int:
    return round(bits_in(code, constraint_lengths) / code.rate)
