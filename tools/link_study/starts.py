"""How soon pilots are found, and whether a stream after noise is whole, in 100 × `size` trials."""

import math
from collections.abc import Iterator

import numpy as np

from streamdec.codes.model import Code
from tools.link_study.radio_link import RadioLink, links_for, random_bits
from tools.link_study.trial import decode, wrong_bits

COLUMNS = ["channel", "Eb/N0", "points until found: median", "most", "streams whole after noise"]
_MARGIN_DB, _STEP = 0.3, 1024


def rows(code: Code, size: int, seed: int) -> Iterator[list[str]]:
    seeds = range(seed, seed + 100 * size)
    for name, aim in links_for(code).items():
        link = aim.at(aim.ebn0_db + _MARGIN_DB)
        waits = [_wait(code, link, seed) for seed in seeds]
        whole = sum(_is_whole(code, link, seed) for seed in seeds)
        cells = f"{np.median(waits):,.0f}", f"{max(waits):,}", f"{whole} of {len(seeds)}"
        yield [name, f"{link.ebn0_db:.2f}", *cells]


def _wait(code: Code, link: RadioLink, seed: int) -> float:
    """After joining a running stream at a random point."""
    values, receiver = link.recording(code, random_bits(100_000, seed), seed), link.receiver(code)
    first = int(np.random.default_rng(seed).integers(10_000))
    for point in range(first, values.size // 2, _STEP):
        receiver.receive(values[2 * point : 2 * (point + _STEP)])
        if abs(receiver.health.frequency_offset - link.impairments.frequency_offset) < 2e-3:
            return point + _STEP - first
    return math.inf


def _is_whole(code: Code, link: RadioLink, seed: int) -> bool:
    bits = random_bits(20_000, seed)
    noise = link.noise(code, int(np.random.default_rng(seed).integers(60_000)), seed)
    values = np.append(noise, link.recording(code, bits, seed))
    return not wrong_bits(decode(link.receiver(code), values), bits).any()
