"""I stages between a stream of symbols and the posteriors of its code bits."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.pipeline.arithmetic import ARITHMETICS, WINDOW_ARITHMETICS
from streamdec.pipeline.intake import intake_for
from streamdec.pipeline.pattern import Pattern
from streamdec.pipeline.ring.memory import Ring
from streamdec.pipeline.settings import DecoderSettings
from streamdec.pipeline.window.memory import Window

MAX_MEMORY_BYTES = 1 << 31
# Threads take a push in pieces, each one piece behind the thread before. Many pieces keep them all
# busy; short ones cost more to hand over than to decode.
_PIECES_PER_PUSH = 32
_SHORTEST_PIECE = 1 << 14
_ANY_PATTERN = Pattern(np.arange(64) < 32)


class Pipeline:
    """Starts at a period's first bit, after known zeros or, `mid_stream`, after erasures."""

    def __init__(self, code: Code, settings: DecoderSettings, *, mid_stream: bool = False) -> None:
        self.settings = settings
        is_window = settings.schedule == "window"
        arithmetics = WINDOW_ARITHMETICS if is_window else ARITHMETICS
        self._arithmetic = arithmetic = arithmetics[settings.algorithm]
        self._step = code.bits_per_step
        self._intake = intake_for(code, arithmetic)
        self.units_per_llr = arithmetic.units_per_llr
        self.delay = settings.iterations * code.constraint_length

        values = self.delay + self.delay // code.period_bits * len(code.edges)
        if (needed := values * arithmetic.dtype.itemsize) > MAX_MEMORY_BYTES:
            raise InputError(
                f"{settings.iterations} iterations of this code need {needed >> 20} MiB; "
                f"the limit is {MAX_MEMORY_BYTES >> 20}"
            )
        threads = range(0 if is_window else settings.threads)
        self._rings = [Ring(code, settings, thread) for thread in threads]
        self._parts: list[Ring | Window] = [Window(code, settings)] if is_window else [*self._rings]
        self._workers = [ThreadPoolExecutor(1, "stages") for _ in self._rings[1:]]
        self.memory_bytes = sum(part.memory_bytes for part in self._parts)
        self.reset(mid_stream=mid_stream)
        # Compiles everything, so that the first real push does not wait.
        self._intake.compile()
        nothing = self.push(np.empty(0, np.float32))
        for start in 0, 1:
            _ANY_PATTERN.decisions(nothing, start)
        self.reset(mid_stream=mid_stream)

    @property
    def decided(self) -> int:
        """Code bits that have left the last stage."""
        return max(0, self._entered - self.delay)

    @property
    def mean_iterations(self) -> float:
        """Updates per check, since the stream began."""
        if not (entered := self._entered):
            return self.settings.iteration_limit
        updates = sum(part.step_updates for part in self._parts)
        return updates * self._step / entered

    def reset(self, *, mid_stream: bool = False) -> None:
        for part in self._parts:
            part.reset(mid_stream)
        self._symbols = self._entered = 0
        self._waiting = np.empty(0, self._arithmetic.dtype)  # less than a step

    def push(self, values: NDArray[Any], scale: float = 1.0) -> NDArray[Any]:
        """Take symbols whose LLRs are values × scale. Returns LLRs × `units_per_llr`."""
        if values.dtype != np.float32:
            with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
                values = values.astype(np.float32)
        bit = self._entered + self._waiting.size
        stream = self._intake.take(values, scale, self._symbols, bit)
        self._symbols += values.size
        return self._run(stream)

    def flush(self) -> NDArray[Any]:
        """End the stream: erasures push out every code bit that is still inside."""
        owed = self._entered + self._waiting.size - self.decided if self._symbols else 0
        rest = self._run(self._erasures(self.delay + -self._waiting.size % self._step))[:owed]
        self.reset()
        return rest

    def _erasures(self, count: int) -> NDArray[Any]:
        return np.full(count, self._arithmetic.erasure, self._arithmetic.dtype)

    def _run(self, stream: NDArray[Any]) -> NDArray[Any]:
        if self._waiting.size:
            stream = np.concatenate([self._waiting, stream])
        whole = stream.size - stream.size % self._step
        stream, self._waiting = stream[:whole], stream[whole:].copy()
        if self._workers:
            self._advance_on_threads(stream)
        else:
            self._parts[0].advance(stream)
        before_the_stream = max(0, self.delay - self._entered)
        self._entered += whole
        return self._arithmetic.posteriors(stream[before_the_stream:])

    def _advance_on_threads(self, stream: NDArray[Any]) -> None:
        length = max(_SHORTEST_PIECE, stream.size // _PIECES_PER_PUSH)
        length += -length % self._step
        if stream.size <= length:
            messages = None
            for ring in self._rings:
                messages = ring.advance(stream, messages)
            return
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
