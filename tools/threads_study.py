"""What `threads` does to a window code's errors, and what would limit it on more cores.

python -m tools.threads_study errors window-16k 0.8 --bits 3e8 [--segment 4]
python -m tools.threads_study limits window-16k 2
"""

import argparse
import heapq
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any
from unittest.mock import patch

import numpy as np

from streamdec import Code, Decoder, Encoder, load_code
from streamdec.emulation.channel import Channel
from streamdec.measure.bench.noisy import Signal
from streamdec.pipeline import settings
from streamdec.pipeline.window import memory, rescue
from streamdec.pipeline.window.segments import Segments

_PIECE_BITS = 1 << 21
_WORSE_DB = 0.02
_SEGMENTS = 32


def errors(code: Code, ebn0_db: float, bits: float, seed: int, *, compare: bool) -> None:
    """All decoders get the same data and the same noise, which for one is a little stronger."""
    rivals = {"two threads": (2, ebn0_db)}
    if compare:
        rivals |= {
            "one thread": (1, ebn0_db),
            f"one, {_WORSE_DB} dB less": (1, ebn0_db - _WORSE_DB),
        }
    for label, (threads, db) in rivals.items():
        encoder, channel = Encoder(code), Channel(db, code.rate, seed)
        decoder, rng = Decoder(code, threads=threads), np.random.default_rng(seed)
        inside, done, places = np.empty(0, np.uint8), 0, []
        while done < bits:
            data = np.unpackbits(np.frombuffer(rng.bytes(_PIECE_BITS // 8), np.uint8))
            decided = decoder.push(channel.transmit(encoder.encode(data)))
            sent, inside = np.split(np.append(inside, data), [decided.size])
            places.append(done + np.flatnonzero(decided != sent))
            done += decided.size
        wrong = np.concatenate(places)
        bursts = np.sum(np.diff(wrong, prepend=-np.inf) > decoder.delay)
        print(f"{label:20} {done:.2e} bits, {wrong.size} wrong in {bursts} bursts", flush=True)


@dataclass
class _Job:
    """CPU seconds. Only those in compiled code run without the GIL."""

    seconds: float = 0
    compiled: float = 0


class _Stopwatch:
    """It wraps the kernels, and the sharing of jobs among threads."""

    def __init__(self) -> None:
        self.rounds: list[list[_Job]] = []  # of warm-ups and of segments, in turn
        self._thread = threading.local()

    def kernels(self, find_kernel: Callable[..., Any]) -> Callable[..., Any]:
        def run(kernel: Callable[..., Any], *arguments: Any) -> Any:
            start, result = time.thread_time(), kernel(*arguments)
            if job := getattr(self._thread, "job", None):
                job.compiled += time.thread_time() - start
            return result

        return lambda *key: partial(run, find_kernel(*key))

    def sharing(self, share: Callable[..., None]) -> Callable[..., None]:
        def run(job: _Job, work: Callable[[], None]) -> None:
            self._thread.job, start = job, time.thread_time()
            work()
            self._thread.job, job.seconds = None, time.thread_time() - start

        def share_timed(segments: Segments, works: Sequence[Callable[[], None]]) -> None:
            self.rounds.append(jobs := [_Job() for _ in works])
            share(segments, [partial(run, *pair) for pair in zip(jobs, works, strict=True)])

        return share_timed


def _round_seconds(jobs: list[_Job], cores: int) -> float:
    """Each job goes to the core that is free first, and one at a time has the GIL."""
    free_at, gil_free_at = [0.0] * cores, 0.0
    for job in jobs:
        gil_free_at = max(free_at[0], gil_free_at) + job.seconds - job.compiled
        heapq.heapreplace(free_at, gil_free_at + job.compiled)
    return max(free_at)


def limits(code: Code, ebn0_db: float) -> None:
    """Runs real threads, and works out from their CPU times how long so many cores would take."""
    watch = _Stopwatch()
    segment = settings.shared_push(code, settings.DecoderOptions(threads=2).for_code(code)) // 2
    llrs = Signal.through_awgn(code, _SEGMENTS * segment, ebn0_db).llrs[: _SEGMENTS * segment]

    def figures(decoder: Decoder, threads: int, pushes: int) -> list[float]:
        decoder.flush()
        watch.rounds.clear()
        start = time.process_time()
        for piece in np.split(llrs, pushes):
            decoder.push(piece)
        total, jobs = time.process_time() - start, list(chain(*watch.rounds))
        warm_ups, work = (sum(job.compiled for job in chain(*watch.rounds[k::2])) for k in (0, 1))
        between = total - sum(job.seconds for job in jobs)
        seconds = between + sum(_round_seconds(jobs, threads) for jobs in watch.rounds)
        in_jobs = total - between - warm_ups - work
        return [warm_ups / work, in_jobs / work, between / work, work / seconds]

    print("threads  segments a push  warm-ups  GIL in jobs  between jobs  times one thread")
    with (
        patch.object(memory, "_compiled", watch.kernels(memory._compiled)),
        patch.object(rescue, "_kernel", watch.kernels(rescue._kernel)),
        patch.object(Segments, "_share", watch.sharing(Segments._share)),
    ):
        for threads, pushed in (2, 2), (2, 8), (8, 8), (8, 32), (16, 16), (16, 32):
            decoder = Decoder(code, threads=threads)
            runs = [figures(decoder, threads, _SEGMENTS // pushed) for _ in range(3)]
            warm, gil, between, speed = np.median(runs, axis=0)
            print(f"{threads:7}{pushed:17}{warm:10.1%}{gil:13.1%}{between:14.1%}{speed:18.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["errors", "limits"])
    parser.add_argument("code", type=load_code)
    parser.add_argument("ebn0_db", type=float)
    parser.add_argument("--bits", type=float, default=3e8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--segment", type=int, help="In delays. Short ones try more hand-overs.")
    parser.add_argument("--threads-only", action="store_true", help="Leave out the comparison.")
    given = parser.parse_args()
    if given.segment:
        settings._SEGMENT_DELAYS, settings._SEGMENT_SYMBOLS = given.segment, 1
    if given.study == "limits":
        limits(given.code, given.ebn0_db)
    else:
        errors(given.code, given.ebn0_db, given.bits, given.seed, compare=not given.threads_only)


if __name__ == "__main__":
    main()
