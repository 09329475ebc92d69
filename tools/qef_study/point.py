"""What a study runs on."""

import math
from typing import NamedTuple

from streamdec import Code
from streamdec.emulation.channel import Channel
from streamdec.framing.modulation import REAL, Modulation
from streamdec.receiver.health.margin import qef_esn0_db


class Point(NamedTuple):
    """A code and a modulation, at some margin over their QEF figure."""

    code: Code
    margin_db: float = 0
    modulation: Modulation = REAL

    @property
    def ebn0_db(self) -> float:
        symbols = self.modulation.sample_symbols if self.modulation.points else 1
        esn0_db = qef_esn0_db(self.code, self.modulation) + self.margin_db
        return esn0_db - 10 * math.log10(self.code.rate * symbols)

    def channel(self, seed: int) -> Channel:
        return Channel(self.ebn0_db, self.code.rate, seed, self.modulation)
