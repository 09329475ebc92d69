"""What --adapt achieves, in emulated time. The results do not depend on the machine."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from streamdec.framing.packets import OVERHEAD_BYTES
from tools.tunnel_study.offline import OfflineLink

_PACKET_BYTES, _MOST_BITS_PER_POINT = 1500, 3.6


def loaded(seconds: float, baud: float, *, is_light: bool = False, **flags: Any) -> OfflineLink:
    """An adaptive link with 20 ms each way. Its queue never runs dry, unless the load is light."""
    link = OfflineLink(adapt=True, baud=baud, propagation_delay=0.02, queue_packets=10, **flags)
    if is_light:
        return link.send(np.arange(0, seconds, 2e4 / baud), 50).run(seconds + 1.5)
    gap = 8 * _PACKET_BYTES / _MOST_BITS_PER_POINT / baud
    return link.send(np.arange(0, seconds, gap), _PACKET_BYTES).run(seconds + 1.5)


def through_a_fade(db_a_second: float, baud: float = 1e6, **flags: Any) -> OfflineLink:
    """From 13 dB to −3 dB and back."""
    slope = 16 / db_a_second
    with TemporaryDirectory() as folder:
        points = f"seconds,esn0\n1,13\n{1 + slope},-3\n{1 + 2 * slope},13\n"
        (profile := Path(folder, "fade.csv")).write_text(points)
        return loaded(2 + 2 * slope, baud, profile=profile, **flags)


def steady_share(esn0_db: float, seconds: float, baud: float = 1e6) -> tuple[float, int]:
    """The goodput over that of the best QEF mode 1.5 dB lower, and the packets lost."""
    link = loaded(1 + seconds, baud, esn0=esn0_db)
    best = max(mode.bits_per_point for mode in link.link.plan.modes if mode.qef_db <= esn0_db - 1.5)
    wanted = best * baud * _PACKET_BYTES / (_PACKET_BYTES + OVERHEAD_BYTES)
    return link.goodput(1, 1 + seconds) / wanted, len(link.with_fate("lost"))


def adaptation() -> None:
    cases = [("window-16k", 1e6, slope) for slope in (2, 8, 32)]
    cases += [("window-16k", 2e5, 2), ("window-16k", 1e5, 2), ("window-64k", 1e6, 2)]
    for code, baud, slope in cases:
        runs = [
            through_a_fade(slope, baud, code=code, seed=seed, is_light=seed >= 3)
            for seed in range(6)
        ]
        sent, lost = (
            sum(run.link.ledger.counts[f"{it}_packets"] for run in runs) for it in ("sent", "lost")
        )
        print(f"{code} at {baud:g} baud, {slope} dB/s: {lost} of {sent} packets lost", flush=True)
    shares, lost_counts = zip(
        *(steady_share(db, 4) for db in np.arange(-3.5, 16, 0.5)), strict=True
    )
    print(
        f"steady, from -3.5 to 15.5 dB: {min(shares):.3f} to {max(shares):.3f} of the goodput of "
        f"the best QEF mode 1.5 dB lower; {sum(lost_counts)} packets lost"
    )
