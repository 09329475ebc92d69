"""The Eb/N0 at which links with pilots reach a BER of 1e-5. A point has `size` × 1e7 bits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamdec.codes.model import Code
from streamdec.emulation.impairments import Impairments
from tools.link_study.radio_link import RadioLink, links_for, run

COLUMNS = ["channel", "aim", "BER at the aim", "Eb/N0 for 1e-5", "with the fading known"]
_BITS, _STEP_DB = 10_000_000, 0.05


def rows(code: Code, size: int, seed: int) -> Iterator[list[str]]:
    def errors(link: RadioLink, enough: float = np.inf) -> int:
        """At every Eb/N0, the data, the channel and the noise are the same."""
        total = 0
        for number in range(size):
            total += int(run(code, link, _BITS, seed + number).wrong.sum())
            if total > enough:
                break
        return total

    def needed(link: RadioLink) -> str:
        """By bisection, within 0.8 dB of the aim."""
        low, high, allowed = -16, 16, 1e-5 * size * _BITS
        while high - low > 1:
            middle = (low + high) // 2
            works = errors(link.at(link.ebn0_db + middle * _STEP_DB), allowed) <= allowed
            low, high = (low, middle) if works else (middle, high)
        return f"{link.ebn0_db + high * _STEP_DB:.2f}" + " or more" * (high == 16)

    links = links_for(code)
    links["QPSK, 0.3°, drifting"] = replace(links["QPSK, 0.3°"], drift=1e-8)
    for name, link in links.items():
        known = needed(_known(link)) if link.impairments.doppler else ""
        yield [name, f"{link.ebn0_db:g}", f"{errors(link) / size / _BITS:.1e}", needed(link), known]


def _known(link: RadioLink) -> RadioLink:
    """True LLRs of the same fades, symbol by symbol. No pilots are sent or paid for."""
    doppler = link.impairments.doppler / 2 * link.pilots / (link.pilots - 1)
    fading = Impairments(doppler=doppler, rician_k=link.impairments.rician_k)
    return replace(link, modulation="real", impairments=fading, pilots=0, auto_scale=False)
