"""The decoder's speed, and its time for each edge update beside that of `window-16k`."""

import time

import numpy as np

from streamdec import Code, Decoder, Encoder, load_code
from streamdec.codes.catalog import qef_ebn0_db
from streamdec.emulation.channel import Channel

COLUMNS = "Mbit/s", "ns per edge update", "edge speed over `window-16k`'s"
_ROUNDS, _PIECES = 7, 16


def row(code: Code, ebn0_db: float, bits: float, seed: int) -> list[str]:
    """The other code runs in turns with this one, as far above its own figure."""
    other = load_code("window-16k")
    other_db = qef_ebn0_db(other) + ebn0_db - qef_ebn0_db(code)
    rivals = [
        (rival, _llrs(rival, db, bits, seed)) for rival, db in ((code, ebn0_db), (other, other_db))
    ]
    rounds = [[_nanoseconds(*rival) for rival in rivals] for _ in range(_ROUNDS)]
    (per_bit, per_edge), (_, other_per_edge) = np.min(rounds, axis=0)
    return [f"{1e3 / per_bit:.0f}", f"{per_edge:.3f}", f"{other_per_edge / per_edge:.2f}"]


def _llrs(code: Code, ebn0_db: float, bits: float, seed: int) -> np.ndarray:
    data = np.random.default_rng(seed).integers(0, 2, round(bits), np.uint8)
    return Channel(ebn0_db, code.rate, seed).transmit(Encoder(code).encode(data))


def _nanoseconds(code: Code, llrs: np.ndarray) -> tuple[float, float]:
    """For each bit, and for each edge update."""
    decoder, began = Decoder(code), time.process_time_ns()
    for piece in np.array_split(llrs, _PIECES):
        decoder.push(piece)
    per_period = (time.process_time_ns() - began) / llrs.size * code.period_symbols
    edge_updates = len(code.edges) * decoder.mean_iterations
    return per_period / code.period_information, per_period / edge_updates
