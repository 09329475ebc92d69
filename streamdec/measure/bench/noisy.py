"""The noisy stream that a benchmark decodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel

INT8_SCALE = 0.2


@dataclass(frozen=True)
class Signal:
    bits: NDArray[np.uint8]
    llrs: NDArray[np.float32]

    @classmethod
    def through_awgn(cls, code: Code, symbols: int, ebn0_db: float) -> "Signal":
        """Random bits, encoded, with the encoder's tail."""
        bits = np.random.default_rng(0).integers(0, 2, int(symbols * code.rate), dtype=np.uint8)
        encoder = Encoder(code)
        sent = np.append(encoder.encode(bits), encoder.finish())
        return cls(bits, Channel(ebn0_db, code.rate, seed=0).transmit(sent))

    def pieces(self, symbols: int) -> list[NDArray[np.float32]]:
        return [self.llrs[at : at + symbols] for at in range(0, self.llrs.size, symbols)]

    def verify(self, decoded: NDArray[np.uint8]) -> None:
        """Speed counts only if the stream was decoded."""
        if decoded.size < self.bits.size or (decoded[: self.bits.size] != self.bits).mean() > 1e-3:
            raise RuntimeError("the benchmark's stream did not decode")


def as_int8(pieces: list[NDArray[np.float32]]) -> list[NDArray[np.int8]]:
    """Their LLRs are these × `INT8_SCALE`."""
    return [np.rint(llrs / INT8_SCALE).clip(-127, 127).astype(np.int8) for llrs in pieces]
