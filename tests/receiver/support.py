import numpy as np

from streamdec import Encoder, load_code
from streamdec.emulation.channel import Channel
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings

REGULAR, TANNER = load_code("regular-2048"), load_code("tanner-tv-400")


def radio(code, **settings):
    return Receiver(code, ReceiverSettings(auto_scale=True, sync=True, **settings))


def llrs_of(code, bits, ebn0_db, seed=0):
    encoder = Encoder(code)
    symbols = np.concatenate([encoder.encode(bits), encoder.finish()])
    return Channel(ebn0_db, code.rate, seed).transmit(symbols)


def feed(link, values, size=5000, **options):
    pieces = np.split(values, range(size, values.size, size))
    return [output for piece in pieces for output in link.receive(piece, **options)]


def joined(outputs):
    return np.concatenate([output.bits for output in outputs])


def locked_flags(outputs):
    return np.concatenate([np.full(output.bits.size, output.locked) for output in outputs])


def assert_adds_up(link):
    counters = link.counters
    settled = counters.decided_symbols + counters.skipped_symbols
    assert counters.input_symbols == settled + link.health.pending_symbols
