"""The ring schedule on one stream. With several threads, each has a ring of some of the stages."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.pipeline.arithmetic import ARITHMETICS
from streamdec.pipeline.ring.memory import Ring
from streamdec.pipeline.settings import DecoderSettings

# Threads take a push in pieces, each one piece behind the thread before. Many pieces keep them all
# busy; short ones cost more to hand over than to decode.
_PIECES_PER_PUSH = 32
_SHORTEST_PIECE = 1 << 14


class Rings:
    def __init__(self, code: Code, settings: DecoderSettings) -> None:
        self._step, self._dtype = code.bits_per_step, ARITHMETICS[settings.algorithm].dtype
        self._rings = [Ring(code, settings, thread) for thread in range(settings.threads)]
        self._workers = [ThreadPoolExecutor(1, "stages") for _ in self._rings[1:]]
        self.memory_bytes = sum(ring.memory_bytes for ring in self._rings)
        self.reset(mid_stream=False)

    @property
    def step_updates(self) -> int:
        return sum(ring.step_updates for ring in self._rings)

    def reset(self, mid_stream: bool) -> None:
        for ring in self._rings:
            ring.reset(mid_stream)
        self._waiting = np.empty(0, self._dtype)  # less than a step

    def advance(self, stream: NDArray[Any]) -> NDArray[Any]:
        """Take code bits, which are overwritten. A step leaves for each one that they complete."""
        if self._waiting.size:
            stream = np.concatenate([self._waiting, stream])
        whole = stream.size - stream.size % self._step
        stream, self._waiting = stream[:whole], stream[whole:].copy()
        length = max(_SHORTEST_PIECE, whole // _PIECES_PER_PUSH)
        length += -length % self._step
        if self._workers and whole > length:
            self._advance_on_threads(stream, length)
        else:
            messages = None
            for ring in self._rings:
                messages = ring.advance(stream, messages)
        return stream

    def _advance_on_threads(self, stream: NDArray[Any], length: int) -> None:
        finished = []
        for start in range(0, stream.size, length):
            piece = stream[start : start + length]
            before: Future[NDArray[Any]] = Future()
            before.set_result(self._rings[0].advance(piece))
            for worker, ring in zip(self._workers, self._rings[1:], strict=True):
                before = worker.submit(_advance_after, before, ring, piece)
            finished.append(before)
        for future in finished:
            future.result()


def _advance_after(before: Future[NDArray[Any]], ring: Ring, piece: NDArray[Any]) -> NDArray[Any]:
    return ring.advance(piece, before.result())
