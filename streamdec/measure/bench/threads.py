"""One stream of a window code on one thread, and on as many as this machine has cores."""

import os
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.measure.bench.noisy import Signal
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.measure.bench.window import USUAL_CODES, WATERFALLS, from_the_start
from streamdec.pipeline.decoder import Decoder
from streamdec.pipeline.settings import MAX_THREADS, DecoderOptions, shared_push

_FEWEST_SYMBOLS = 1 << 24


def speeds(budget: float) -> Iterator[Figure]:
    most = min(max(2, os.cpu_count() or 1), MAX_THREADS)
    counts = [2**power for power in range(most.bit_length())]
    for name in USUAL_CODES:
        for ebn0_db in WATERFALLS[name], 2:
            yield from _race(name, ebn0_db, counts, budget)


def _race(name: str, ebn0_db: float, counts: list[int], budget: float) -> Iterator[Figure]:
    code = load_code(name)
    shared = shared_push(code, DecoderOptions(threads=counts[-1]).for_code(code))
    symbols = shared * -(-_FEWEST_SYMBOLS // shared)
    signal = Signal.through_awgn(code, symbols, ebn0_db)
    rivals = {}
    for threads in counts:
        decoder = Decoder(code, threads=threads)
        signal.verify(np.append(decoder.push(signal.llrs), decoder.flush()))
        label = f"{name} at {ebn0_db:g} dB, threads={threads}"
        rivals[label] = partial(from_the_start, decoder, [signal.llrs[:symbols]])
    best, work = best_seconds(rivals, budget), best_seconds(rivals, 0, time.process_time)
    alone = next(iter(rivals))
    for label, seconds in best.items():
        ratios = {"× speed": best[alone] / seconds, "× CPU time": work[label] / work[alone]}
        yield Figure(label, {"Mbit/s": symbols * code.rate / seconds / 1e6} | ratios)
