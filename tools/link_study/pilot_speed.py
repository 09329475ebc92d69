"""What pilots and the interleaver cost, 2 dB above each aim: the best of 5 × `size` rounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamdec.codes.model import Code
from streamdec.daemon.memory_bound import keep_the_heap_warm
from streamdec.emulation.impairments import Impairments
from tools.link_study.radio_link import DEPTH, links_for, random_bits
from tools.link_study.speed import nanoseconds_per_value

COLUMNS = [
    *("modulation", "neither, Mbit/s", "pilots", "interleaver", "both", "both over neither"),
    "searching with both, million points a second",
]


def rows(code: Code, size: int, seed: int) -> Iterator[list[str]]:
    keep_the_heap_warm()
    bits = random_bits(4_000_000, seed)
    for name in "QPSK", "8PSK", "16QAM":
        aim = links_for(code)[f"{name}, 0.3°"]
        piloted = aim.at(aim.ebn0_db + 2)
        plain = replace(piloted, pilots=0, impairments=Impairments())
        links = plain, piloted, replace(plain, interleave=DEPTH), replace(piloted, interleave=DEPTH)
        recordings, rounds = [link.recording(code, bits, seed) for link in links], []
        noise = piloted.noise(code, 2_000_000, seed)
        for _ in range(5 * size):
            speeds = []
            for link, values in zip(links, recordings, strict=True):
                receiver, settled = link.receiver(code), values.size // 8 * 2
                receiver.receive(values[:settled])
                bits_per_value = receiver.settings.symbols_in(10**6) * code.rate / 10**6
                speeds.append(
                    bits_per_value / nanoseconds_per_value(receiver.receive, values[settled:])
                )
            rounds.append(
                [*speeds, 0.5 / nanoseconds_per_value(links[-1].receiver(code).receive, noise)]
            )
        *best, searching = 1e3 * np.max(rounds, axis=0)
        yield [name, *(f"{it:.0f}" for it in best), f"{best[-1] / best[0]:.2f}", f"{searching:.0f}"]
