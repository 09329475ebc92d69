"""One stream of a window code on one thread, and on as many as this machine has cores."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.measure.bench.noisy import Signal
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.measure.bench.window import USUAL_CODES, WATERFALLS, from_the_start, through_link
from streamdec.pipeline.decoder import Decoder
from streamdec.pipeline.settings import MAX_THREADS, DecoderOptions, shared_push
from streamdec.receiver.settings import ReceiverSettings

_FEWEST_SYMBOLS = 1 << 24
_MESSAGE = 1 << 19  # one thread is at its best with pieces that stay in its cache
_LINK_CODE = "window-16k"

Rivals = dict[int, Callable[[], object]]  # by their threads


def speeds(budget: float) -> Iterator[Figure]:
    cores = min(max(2, os.cpu_count() or 1), MAX_THREADS)
    options = [DecoderOptions(threads=2**power) for power in range(cores.bit_length())]
    for name in USUAL_CODES:
        code = load_code(name)
        shared = shared_push(code, options[-1].for_code(code))
        symbols = shared * -(-_FEWEST_SYMBOLS // shared)
        for ebn0_db in WATERFALLS[name], 2:
            signal = Signal.through_awgn(code, symbols, ebn0_db)
            llrs, library, links = signal.llrs[:symbols], Rivals(), Rivals()
            for chosen in options:
                decoder, settings = Decoder(code, threads=chosen.threads), ReceiverSettings(chosen)
                signal.verify(np.append(decoder.push(signal.llrs), decoder.flush()))
                library[chosen.threads] = partial(from_the_start, decoder, [llrs])
                pieces = [llrs] if chosen.threads > 1 else np.array_split(llrs, symbols // _MESSAGE)
                links[chosen.threads] = partial(through_link, code, settings, pieces)
            yield from _race(f"{name} at {ebn0_db:g} dB", library, symbols * code.rate, budget)
            if name == _LINK_CODE:
                yield from _race(f"its link at {ebn0_db:g} dB", links, symbols * code.rate, budget)


def _race(name: str, rivals: Rivals, bits: float, budget: float) -> Iterator[Figure]:
    named = {f"{name}, threads={threads}": rival for threads, rival in rivals.items()}
    best, work = best_seconds(named, budget), best_seconds(named, 0, time.process_time)
    alone = next(iter(named))
    for label, seconds in best.items():
        ratios = {"× speed": best[alone] / seconds, "× CPU time": work[label] / work[alone]}
        yield Figure(label, {"Mbit/s": bits / seconds / 1e6} | ratios)
