"""The transmitter's last block: symbols in, and a constellation's points out."""

import numpy as np

from streamdec.framing.bits import Bits
from streamdec.framing.link_format import checked_pilots
from streamdec.framing.mapping import modulated
from streamdec.framing.modulation import Modulation, with_points
from streamdec.framing.pilots import Points, with_pilots


class Modulator:
    """For one stream. The points have a mean energy of 1, and one in `pilots` is a pilot."""

    def __init__(self, modulation: Modulation, pilots: int = 0) -> None:
        self._pilots = checked_pilots(pilots, modulation)
        self._modulation = with_points(modulation)
        self._waiting: Bits = np.empty(0, np.uint8)  # too few for a point
        self._sent = 0  # data points

    def push(self, symbols: Bits) -> Points:
        if self._waiting.size:
            symbols = np.concatenate([self._waiting, symbols])
        whole = symbols.size - symbols.size % self._modulation.sample_symbols
        self._waiting = symbols[whole:].copy()
        data: Points = modulated(self._modulation, symbols[:whole]).view(np.complex64)
        sent, self._sent = self._sent, self._sent + data.size
        return with_pilots(data, sent, self._pilots) if self._pilots else data

    def finish(self) -> Points:
        """Zeros fill the last point."""
        return self.push(np.zeros(-self._waiting.size % self._modulation.sample_symbols, np.uint8))
