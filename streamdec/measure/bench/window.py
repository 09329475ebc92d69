"""The window codes: speed against Eb/N0, in the library and through a link, and a link's memory."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.analysis.summary import summarise
from streamdec.codes.catalog import load_code
from streamdec.codes.model import Code
from streamdec.measure.bench.library import REFERENCE_CODE, Workload
from streamdec.measure.bench.noisy import Signal
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.measure.bench.yardstick import Yardstick
from streamdec.pipeline.decoder import Decoder
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings

# Eb/N0 in dB at which each is at a BER of 1e-5 or better
WATERFALLS = {"window-2k": 1.75, "window-4k": 1.4, "window-16k": 0.95, "window-64k": 0.75}
USUAL_CODES = "window-4k", "window-16k", "window-64k"
_HIGHER_RATES = "window-16k-r23", "window-16k-r34", "window-16k-r45"
_GOOD_CHANNELS_DB = 2, 3, 4, 6
_SYMBOLS, _MESSAGE = 1 << 22, 1 << 19
_RADIO = ReceiverSettings(auto_scale=True, sync=True)

Pieces = list[NDArray[np.float32]]


def speeds(budget: float) -> Iterator[Figure]:
    """By CPU time. The yardstick and the default code run beside them, to compare runs by."""
    reference = Workload(load_code(REFERENCE_CODE))
    rivals: dict[str, Callable[[], object]] = {"yardstick": Yardstick(), REFERENCE_CODE: reference}
    bits, efforts = {"yardstick": Yardstick.bits, REFERENCE_CODE: reference.bits}, {}
    for name, waterfall in WATERFALLS.items():
        decoder = Decoder(code := load_code(name))
        for ebn0_db in waterfall, *_GOOD_CHANNELS_DB, None:
            signal = Signal.through_awgn(code, _SYMBOLS, ebn0_db or 2)
            label = f"{name} at {ebn0_db:g} dB" if ebn0_db else f"{name} on noise"
            pieces = signal.pieces(_MESSAGE) if ebn0_db else noise_pieces()
            rivals[label] = partial(from_the_start, decoder, pieces)
            bits[label], efforts[label] = from_the_start(decoder, pieces), decoder.mean_iterations
            if ebn0_db:
                decoder.flush()
                signal.verify(np.append(decoder.push(signal.llrs), decoder.flush()))
    best = best_seconds(rivals, budget / 3, time.process_time)
    rates = {label: bits[label] / seconds / 1e6 for label, seconds in best.items()}
    for label, rate in rates.items():
        effort = {"updates/check": efforts[label]} if label in efforts else {}
        yield Figure(label, {"Mbit/s": rate, "× yardstick": rate / rates["yardstick"]} | effort)


def links(budget: float) -> Iterator[Figure]:
    """What a link adds to its decoder, at 3 dB."""
    for name in USUAL_CODES:
        code = load_code(name)
        pieces, noise = Signal.through_awgn(code, _SYMBOLS, 3).pieces(_MESSAGE), noise_pieces()
        rivals: dict[str, Callable[[], object]] = {
            "library": partial(from_the_start, Decoder(code), pieces),
            "link": partial(through_link, code, ReceiverSettings(), pieces),
            "with sync": partial(through_link, code, _RADIO, pieces),
            "searching": partial(through_link, code, _RADIO, noise),
            "lock lost": partial(through_link, code, _RADIO, [pieces[0], *noise[1:]]),
        }
        for label, seconds in best_seconds(rivals, budget / 3).items():
            yield Figure(f"{name}, {label}", {"ns/symbol": seconds / _SYMBOLS * 1e9})
    for name in *USUAL_CODES, *_HIGHER_RATES:
        code = load_code(name)
        per_symbol = link_bytes(code) / summarise(code)["delay_symbols"]
        yield Figure(f"memory, {name}", {"bytes/symbol of delay": per_symbol})


def link_bytes(code: Code) -> int:
    """What one more locked link holds between messages, apart from its input history."""
    pieces = Signal.through_awgn(code, 1 << 19, 4).pieces(4096)
    through_link(code, _RADIO, pieces)  # makes the tables that links share
    tracemalloc.start()
    link = through_link(code, _RADIO, pieces)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held - link.history_bytes


def noise_pieces() -> Pieces:
    noise = np.random.default_rng(0).standard_normal(_SYMBOLS, np.float32)
    return np.split(4 * noise, _SYMBOLS // _MESSAGE)


def from_the_start(decoder: Decoder, pieces: Pieces) -> int:
    """The bits that come out. Those still in the window have had little work, and do not count."""
    decoder._pipeline.reset()
    return sum(decoder.push(piece).size for piece in pieces)


def through_link(code: Code, settings: ReceiverSettings, pieces: list[NDArray[Any]]) -> Receiver:
    link = Receiver(code, settings)
    for piece in pieces:
        link.receive(piece)
    return link
