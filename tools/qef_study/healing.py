"""How long errors go on after a fade, which arrives as silence, as noise, or as loud noise."""

import numpy as np

from streamdec import Decoder, Encoder
from streamdec.codes import summarise
from tools.qef_study.point import Point

COLUMNS = "fades", "median, delays", "longest, delays"
_CYCLE_DELAYS = 12  # a fade, and the time to heal


def row(point: Point, bits: float, seed: int) -> list[str]:
    delay_bits = summarise(point.code)["delay_symbols"] * point.code.rate
    fades = max(3, round(bits / (_CYCLE_DELAYS * delay_bits)))
    delays = [healing_time(point, seed + fade) for fade in range(fades)]
    return [str(fades), f"{np.median(delays):.1f}", f"{max(delays):.1f}"]


def healing_time(point: Point, seed: int) -> float:
    """The delays from the end of a fade, itself up to three long, to the last wrong bit."""
    code, delay = point.code, summarise(point.code)["delay_symbols"]
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 2, round((_CYCLE_DELAYS + 2) * delay * code.rate), np.uint8)
    llrs = point.channel(seed).transmit(Encoder(code).encode(data))
    fade = llrs[delay : (end := delay + int(rng.integers(delay // 4, 3 * delay)))]
    fade[:] = rng.standard_normal(fade.size) * fade.std() * (0, 1, 10)[seed % 3]
    decided = Decoder(code).push(llrs)
    last = np.flatnonzero(decided != data[: decided.size]).max(initial=0)
    return max(0.0, float(last) / code.rate - end) / delay
