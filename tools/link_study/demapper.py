"""What the demapper loses against true LLRs, in dB, knowing neither the gain nor the noise."""

from functools import partial

import numpy as np

from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel
from streamdec.framing.modulation import MODULATIONS, REAL, Modulation
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tools.link_study.scale import crossing
from tools.link_study.trial import WATERFALLS, decode, transmit, wrong_bits

_BEYOND_BPSK_DB = {"8psk": 1.8, "16qam": 2.6}  # where to begin the search
COLUMNS = [f"{name}{end}" for name in _BEYOND_BPSK_DB for end in (": Eb/N0 for 1e-4", ": loss")]


def row(code: Code, size: int, seed: int) -> list[str]:
    """`size` is in millions of bits for each point. Both see the same noise."""
    bits, symbols, _ = transmit(code, 0, size * 1_000_000, seed)

    def ber(modulation: Modulation, is_ideal: bool, ebn0_db: float) -> float:
        channel = Channel(ebn0_db, code.rate, seed, modulation)
        sent = symbols[: symbols.size - symbols.size % modulation.sample_symbols]
        values = channel.transmit(sent) if is_ideal else np.float32(37) * channel.values(sent)
        link = Receiver(code, ReceiverSettings(modulation=REAL if is_ideal else modulation))
        return max(1, int(wrong_bits(decode(link, values), bits).sum())) / bits.size

    cells = []
    for name, beyond in _BEYOND_BPSK_DB.items():
        best = crossing(partial(ber, MODULATIONS[name], True), WATERFALLS[code.name] + beyond)
        ours = crossing(partial(ber, MODULATIONS[name], False), best)
        cells += [f"{best:.2f}", f"{ours - best:+.2f}"]
    return cells
