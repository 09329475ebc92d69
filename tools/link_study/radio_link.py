"""Random data over an emulated radio channel, through the streaming transmitter and receiver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.framing.link_format import data_share
from streamdec.framing.modulation import MODULATIONS
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.transmitter.transmitter import Transmitter
from tools.link_study.trial import WATERFALLS

DEPTH, OFFSET = 1 << 18, 0.01
_BITS_AT_A_TIME = 1 << 18

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class RadioLink:
    """`ebn0_db` is where `window-16k` is meant to reach a BER of 1e-5."""

    modulation: str
    impairments: Impairments
    ebn0_db: float
    interleave: int = 0
    pilots: int = 32
    auto_scale: bool = True
    drift: float = 0.0  # of the frequency, in cycles a point squared

    @property
    def rails(self) -> int:
        return 1 if self.modulation == "real" else 2

    def noise(self, code: Code, samples: int, seed: int) -> Floats:
        """What arrives while nothing is sent, on a link with pilots."""
        bits = code.rate * MODULATIONS[self.modulation].sample_symbols * data_share(self.pilots)
        deviation = (2 * bits * 10 ** (self.ebn0_db / 10)) ** -0.5
        return deviation * np.random.default_rng([seed, 1]).standard_normal(2 * samples, np.float32)

    def receiver(self, code: Code) -> Receiver:
        settings = ReceiverSettings(
            auto_scale=self.auto_scale,
            sync=True,
            modulation=MODULATIONS[self.modulation],
            pilots=self.pilots,
            interleave=self.interleave,
        )
        return Receiver(code, settings)

    def samples(self, code: Code, bits: NDArray[np.uint8], seed: int) -> Iterator[Floats]:
        """A finished stream as it arrives, in pieces."""
        modulation = MODULATIONS[self.modulation]
        transmitter = Transmitter(code, interleave=self.interleave)
        channel = ImpairedChannel(
            self.ebn0_db, code.rate, seed, self.impairments, modulation, self.pilots
        )
        arrived = 0
        for start in range(0, bits.size + _BITS_AT_A_TIME, _BITS_AT_A_TIME):
            piece = bits[start : start + _BITS_AT_A_TIME]
            symbols = transmitter.push(piece) if piece.size else transmitter.finish()
            values = channel.transmit(symbols, end=not piece.size)
            yield _drifted(values, arrived, self.drift) if self.drift else values
            arrived += values.size // 2

    def recording(self, code: Code, bits: NDArray[np.uint8], seed: int) -> Floats:
        return np.concatenate(list(self.samples(code, bits, seed)))

    def at(self, ebn0_db: float) -> "RadioLink":
        return replace(self, ebn0_db=ebn0_db)


def _drifted(values: Floats, first: int, drift: float) -> Floats:
    cycles = drift / 2 * np.arange(first, first + values.size // 2) ** 2.0
    angles = (2 * np.pi * (cycles % 1)).astype(np.float32)
    return (values.view(np.complex64) * (np.cos(angles) + 1j * np.sin(angles))).view(np.float32)


def _phase_noise(modulation: str, degrees: float, ebn0_db: float) -> RadioLink:
    return RadioLink(modulation, Impairments(frequency_offset=OFFSET, phase_noise=degrees), ebn0_db)


def _fading(k: float, doppler: float, ebn0_db: float) -> RadioLink:
    impairments = Impairments(frequency_offset=OFFSET, doppler=doppler, rician_k=k)
    return RadioLink("qpsk", impairments, ebn0_db, DEPTH)


LINKS = {
    "QPSK, 0.3°": _phase_noise("qpsk", 0.3, 1.3),
    "QPSK, 1°": _phase_noise("qpsk", 1, 1.7),
    "8PSK, 0.3°": _phase_noise("8psk", 0.3, 2.85),
    "16QAM, 0.3°": _phase_noise("16qam", 0.3, 3.6),
    "Rician": _fading(4, 1e-4, 3.0),
    "Rayleigh": _fading(0, 1e-3, 4.75),
}


def links_for(code: Code) -> dict[str, RadioLink]:
    """Moved by the distance between this code's waterfall and that of `window-16k`."""
    shift = WATERFALLS[code.name] - WATERFALLS["window-16k"]
    return {name: link.at(round(link.ebn0_db + shift, 2)) for name, link in LINKS.items()}


class Result(NamedTuple):
    wrong: NDArray[np.bool_]  # for each bit: wrong, or missing
    locked: NDArray[np.bool_]
    receiver: Receiver


def random_bits(count: int, seed: int) -> NDArray[np.uint8]:
    return np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)


def compare(receiver: Receiver, outputs: Iterable[Output], bits: NDArray[np.uint8]) -> Result:
    """By the outputs' own offsets, so a missed start makes half of the bits wrong."""
    wrong, locked = np.ones(bits.size, np.bool_), np.zeros(bits.size, np.bool_)
    for output in outputs:
        span = slice(output.offset, output.offset + output.bits.size)
        wrong[span], locked[span] = bits[span] != output.bits[: bits[span].size], output.locked
    return Result(wrong, locked, receiver)


def run(code: Code, link: RadioLink, bit_count: int, seed: int) -> Result:
    bits, receiver = random_bits(bit_count, seed), link.receiver(code)

    def outputs() -> Iterator[Output]:
        for values in link.samples(code, bits, seed):
            yield from receiver.receive(values)
        yield from receiver.finish()

    return compare(receiver, outputs(), bits)
