"""How long errors go on after a fade, which arrives as silence, as noise, or as loud noise."""

import numpy as np

from streamdec import Code, Decoder, Encoder
from streamdec.emulation.channel import Channel

COLUMNS = "fades", "median, delays", "longest, delays"
_CYCLE_DELAYS = 12  # a fade, and the time to heal


def row(code: Code, ebn0_db: float, bits: float, seed: int) -> list[str]:
    delay = code.window * code.constraint_length * code.period_symbols // code.period_bits
    fades = max(3, round(bits / (_CYCLE_DELAYS * delay * code.rate)))
    delays = [healing_time(code, ebn0_db, delay, seed + fade) / delay for fade in range(fades)]
    return [str(fades), f"{np.median(delays):.1f}", f"{max(delays):.1f}"]


def healing_time(code: Code, ebn0_db: float, delay: int, seed: int) -> float:
    """The symbols from the end of a fade, of up to three delays, to the last wrong bit."""
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 2, round((_CYCLE_DELAYS + 2) * delay * code.rate), np.uint8)
    llrs = Channel(ebn0_db, code.rate, seed).transmit(Encoder(code).encode(data))
    fade = llrs[delay : (end := delay + int(rng.integers(delay // 4, 3 * delay)))]
    fade[:] = rng.standard_normal(fade.size) * fade.std() * (0, 1, 10)[seed % 3]
    decided = Decoder(code).push(llrs)
    last = np.flatnonzero(decided != data[: decided.size]).max(initial=0)
    return max(0.0, float(last) / code.rate - end)
