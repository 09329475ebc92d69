"""The transmitter chain: the precoder, and then the encoder."""

import numpy as np

from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.framing.bits import Bits
from streamdec.framing.differential import Precoder


class Transmitter:
    """An encoder for one stream, with the differential precoder if that is wanted."""

    def __init__(self, code: Code, *, differential: bool = False) -> None:
        self._encoder = Encoder(code)
        self._precoder = Precoder() if differential else None
        Encoder(code).encode(np.empty(0, np.uint8))  # compiles now, before any clock runs

    def encode(self, bits: Bits) -> Bits:
        return self._encoder.encode(self._precoder.encode(bits) if self._precoder else bits)

    def finish(self) -> Bits:
        return self._encoder.finish()
