"""Wrong packets in one long stream. Unlike `ber`, it never starts again from known zeros."""

import numpy as np

from streamdec import Decoder, Encoder
from streamdec.measure.ber.tally import PACKET_BITS
from tools.qef_study.point import Point

COLUMNS = "bits", "wrong bits", "wrong packets", "updates per check"
_PIECE_BITS = 1 << 16


def row(point: Point, bits: float, seed: int) -> list[str]:
    source, channel = np.random.default_rng([seed, 1]), point.channel(seed)
    encoder, decoder = Encoder(point.code), Decoder(point.code)
    unsent, width = np.empty(0, np.uint8), point.modulation.sample_symbols
    inside, compared, wrong = np.empty(0, np.uint8), 0, list[int]()
    while compared < bits:
        data = np.unpackbits(source.bit_generator.random_raw(_PIECE_BITS // 64).view(np.uint8))
        symbols = np.append(unsent, encoder.encode(data))
        symbols, unsent = np.split(symbols, [symbols.size // width * width])
        decided = decoder.push(channel.transmit(symbols))
        expected, inside = np.split(np.append(inside, data), [decided.size])
        if not np.array_equal(decided, expected):
            wrong += (compared + np.flatnonzero(decided != expected)).tolist()
        compared += decided.size
    packets = {position // PACKET_BITS for position in wrong}
    return [f"{compared:.1e}", str(len(wrong)), str(len(packets)), f"{decoder.mean_iterations:.1f}"]
