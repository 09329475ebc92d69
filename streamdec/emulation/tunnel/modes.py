"""A code with a modulation, and the ladder of them that an adaptive link climbs."""

import math
from dataclasses import dataclass
from functools import cached_property

from streamdec.codes.catalog import BUILT_IN, load_code, qef_ebn0_db
from streamdec.codes.model import Code
from streamdec.emulation.tunnel.levels import Levels
from streamdec.errors import InputError
from streamdec.framing.link_format import data_share
from streamdec.framing.modulation import MODULATIONS, Modulation
from streamdec.receiver.health.margin import qef_esn0_db

_ADAPTED_MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam")


@dataclass(frozen=True, eq=False)
class Mode:
    """A *point* is what the radio sends at its baud rate, pilots included."""

    code: Code
    modulation: Modulation
    pilots: int = 0

    def __str__(self) -> str:
        return f"{self.modulation.name} {self.code.name}"

    @cached_property
    def symbols_per_point(self) -> float:
        return self.modulation.sample_symbols * data_share(self.pilots)

    @cached_property
    def bits_per_point(self) -> float:
        return self.code.rate * self.symbols_per_point

    @cached_property
    def qef_db(self) -> float:
        """The Es/N0 of a point at which it is quasi error free."""
        rails = 1 if self.modulation.points else self.modulation.sample_symbols
        return qef_esn0_db(self.code, self.modulation) + 10 * math.log10(rails)

    def baud(self, levels: Levels) -> float:
        return levels.get("baud") or levels["symbol_rate"] / self.modulation.sample_symbols

    def ebn0_and_esn0(self, levels: Levels) -> tuple[float, float]:
        apart = 10 * math.log10(self.bits_per_point)
        if "esn0" in levels:
            return levels["esn0"] - apart, levels["esn0"]
        return levels["ebn0"], levels["ebn0"] + apart


def ladder_for(code: Code, pilots: int) -> list[Mode]:
    """The modes with this code's delay, most robust first. Each carries more than the one before;
    those that another beats on both counts are left out."""
    if qef_ebn0_db(code) is None:
        raise InputError(f"--adapt needs a built-in window code, like window-16k, not {code.name}")
    family = [name for name in BUILT_IN if name.split("-")[:2] == code.name.split("-")[:2]]
    modes = [
        Mode(load_code(name), MODULATIONS[modulation], pilots)
        for name in family
        for modulation in _ADAPTED_MODULATIONS
    ]
    ladder: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: mode.qef_db):
        if not ladder or mode.bits_per_point > ladder[-1].bits_per_point + 1e-9:
            ladder.append(mode)
    return ladder
