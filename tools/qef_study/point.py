"""What a study runs on."""

from typing import NamedTuple

from streamdec import Code
from streamdec.emulation.channel import Channel
from streamdec.emulation.tunnel.modes import Mode
from streamdec.framing.modulation import REAL, Modulation


class Point(NamedTuple):
    """A code and a modulation, at some margin over their QEF figure."""

    code: Code
    margin_db: float = 0
    modulation: Modulation = REAL

    @property
    def ebn0_db(self) -> float:
        mode = Mode(self.code, self.modulation)
        return mode.ebn0_and_esn0({"esn0": mode.qef_db + self.margin_db})[0]

    def channel(self, seed: int) -> Channel:
        return Channel(self.ebn0_db, self.code.rate, seed, self.modulation)
