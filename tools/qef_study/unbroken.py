"""Wrong packets in one long stream. Unlike `ber`, it never starts again from known zeros."""

import numpy as np

from streamdec import Code, Decoder, Encoder
from streamdec.emulation.channel import Channel
from streamdec.measure.ber.tally import PACKET_BITS

COLUMNS = "bits", "wrong bits", "wrong packets", "updates per check"
_PIECE_BITS = 1 << 16


def row(code: Code, ebn0_db: float, bits: float, seed: int) -> list[str]:
    source, channel = np.random.default_rng([seed, 1]), Channel(ebn0_db, code.rate, seed)
    encoder, decoder = Encoder(code), Decoder(code)
    inside, compared, wrong = np.empty(0, np.uint8), 0, list[int]()
    while compared < bits:
        data = np.unpackbits(source.bit_generator.random_raw(_PIECE_BITS // 64).view(np.uint8))
        decided = decoder.push(channel.transmit(encoder.encode(data)))
        expected, inside = np.split(np.append(inside, data), [decided.size])
        if not np.array_equal(decided, expected):
            wrong += (compared + np.flatnonzero(decided != expected)).tolist()
        compared += decided.size
    packets = {position // PACKET_BITS for position in wrong}
    return [f"{compared:.1e}", str(len(wrong)), str(len(packets)), f"{decoder.mean_iterations:.1f}"]
