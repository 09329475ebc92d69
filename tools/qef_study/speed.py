"""The decoder's speed, and its time for each edge update beside that of `window-16k`."""

import time

import numpy as np

from streamdec import Code, Decoder, Encoder, load_code
from tools.qef_study.point import Point

COLUMNS = "Mbit/s", "ns per edge update", "edge speed over `window-16k`'s"
_ROUNDS, _PIECES = 7, 16


def row(point: Point, bits: float, seed: int) -> list[str]:
    """The other code runs in turns with this one, at the same margin."""
    points = point, point._replace(code=load_code("window-16k"))
    rivals = [(rival.code, _llrs(rival, bits, seed)) for rival in points]
    rounds = [[_nanoseconds(*rival) for rival in rivals] for _ in range(_ROUNDS)]
    (per_bit, per_edge), (_, other_per_edge) = np.min(rounds, axis=0)
    return [f"{1e3 / per_bit:.0f}", f"{per_edge:.3f}", f"{other_per_edge / per_edge:.2f}"]


def _llrs(point: Point, bits: float, seed: int) -> np.ndarray:
    data = np.random.default_rng(seed).integers(0, 2, round(bits), np.uint8)
    return point.channel(seed).transmit(Encoder(point.code).encode(data))


def _nanoseconds(code: Code, llrs: np.ndarray) -> tuple[float, float]:
    """For each bit, and for each edge update."""
    decoder, began = Decoder(code), time.process_time_ns()
    for piece in np.array_split(llrs, _PIECES):
        decoder.push(piece)
    per_period = (time.process_time_ns() - began) / llrs.size * code.period_symbols
    edge_updates = len(code.edges) * decoder.mean_iterations
    return per_period / code.period_information, per_period / edge_updates
