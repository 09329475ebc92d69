"""The transmitter chain: packets → precoder → encoder → interleaver → modulator with pilots."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.encoding.encoder import Encoder, checked_bits
from streamdec.codes.model import Code, require_code
from streamdec.errors import InputError
from streamdec.framing.bits import Bits, bits_of
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.differential import Precoder
from streamdec.framing.interleaver import Interleaver
from streamdec.framing.link_format import (
    check_code,
    checked_framing,
    checked_pilots,
    interleaver_delay,
)
from streamdec.framing.modulation import REAL, Modulation
from streamdec.framing.packets import Framer
from streamdec.transmitter.modulator import Modulator


class Transmitter:
    """Turns bits or packets into what a radio sends. The keywords are `streamdec encode`'s flags.

    With a `modulation` or a `constellation` file it gives complex64 points with a mean energy of 1,
    and otherwise symbols, 0 or 1. `delay` is that of the interleaver and its inverse, in symbols.

    >>> import numpy as np, streamdec
    >>> code = streamdec.load_code("window-4k")
    >>> transmitter = streamdec.Transmitter(code, modulation="qpsk", pilots=32)
    >>> points = np.concatenate([transmitter.push([1, 0] * 5000), transmitter.finish()])
    >>> points.dtype, points.size
    (dtype('complex64'), 12156)
    """

    def __init__(
        self,
        code: Code,
        *,
        modulation: str | Modulation = "real",
        constellation: str | os.PathLike[str] | None = None,
        pilots: int = 0,
        interleave: int = 0,
        differential: bool = False,
        framing: str = "none",
    ) -> None:
        require_code(code)
        if not isinstance(modulation, Modulation):
            modulation = chosen_modulation(modulation, constellation)
        self._modulation, self._pilots = modulation, checked_pilots(pilots, modulation)
        check_code(code, pilots, 0)
        self.delay = interleaver_delay(code, interleave)
        self._has_packets, self._differential = checked_framing(framing) == "packets", differential
        self._encoder = Encoder(code)
        self._begin()
        Encoder(code).encode(np.empty(0, np.uint8))  # compiles now, before any clock runs

    def push(self, data: ArrayLike | bytes) -> NDArray[Any]:
        """Take any number of bits, or with `framing="packets"` the bytes of one packet."""
        if not self._framer:
            return self._modulated(self._symbols_of(checked_bits(data)))
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"a packet must be bytes, not {type(data).__name__}")
        return self._modulated(self._symbols_of(bits_of(self._framer.frame(bytes(data)))))

    def finish(self) -> NDArray[Any]:
        """What ends the stream, and empties the interleaver. The next `push` starts a new one."""
        return np.concatenate(list(self.finish_in_pieces()))

    def finish_in_pieces(self) -> Iterator[NDArray[Any]]:
        """The same in pieces, so that a deep interleaver's end need not fit in memory."""
        if self._framer:  # an idle frame tells the receiver how many packets were sent
            yield self._modulated(self._symbols_of(bits_of(self._framer.idle())))
        yield self._modulated(self._interleaved(self._encoder.finish()))
        if self._interleaver:
            yield from map(self._modulated, self._interleaver.finish())
        if self._modulator:
            yield self._modulator.finish()
        self._begin()

    def _begin(self) -> None:
        self._framer = Framer() if self._has_packets else None
        self._precoder = Precoder() if self._differential else None
        self._interleaver = Interleaver(self._encoder.code, self.delay) if self.delay else None
        is_real = self._modulation == REAL
        self._modulator = None if is_real else Modulator(self._modulation, self._pilots)

    def _symbols_of(self, bits: Bits) -> Bits:
        precoded = self._precoder.encode(bits) if self._precoder else bits
        return self._interleaved(self._encoder.encode(precoded))

    def _interleaved(self, symbols: Bits) -> Bits:
        return self._interleaver.push(symbols) if self._interleaver else symbols

    def _modulated(self, symbols: Bits) -> NDArray[Any]:
        return self._modulator.push(symbols) if self._modulator else symbols
