"""The memory of a run of consecutive stages."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit import simd
from streamdec.pipeline.arithmetic import ARITHMETICS
from streamdec.pipeline.check import MOST_LISTS
from streamdec.pipeline.ring.effort import PROGRESS
from streamdec.pipeline.ring.kernel import kernel
from streamdec.pipeline.ring.layout import State, Variant
from streamdec.pipeline.settings import DecoderSettings
from streamdec.pipeline.specialise import aligned

# Unrolling is faster to run and slower to compile. Other checks share one loop.
_HIGHEST_UNROLLED_DEGREE = 24
_MOST_UNROLLED_EDGES = 64


class Ring:
    """The stages of thread number `thread`, each with a constraint length of bits and checks."""

    def __init__(self, code: Code, settings: DecoderSettings, thread: int) -> None:
        stages = len(range(thread, settings.iterations, settings.threads))
        self._arithmetic = ARITHMETICS[settings.algorithm]
        columns, periods = code.constraint_length, code.constraint_length // code.period_bits
        check, bit, delay = code.edges.T
        degrees = np.tile(np.bincount(check, minlength=code.period_checks), periods)
        edge_columns = ((np.arange(periods)[:, None] - delay) * code.period_bits + bit) % columns

        self._variant = variant = _variant(code, settings, thread, stages, degrees)
        lanes, dtype = variant.lanes, self._arithmetic.dtype
        mask_type = np.dtype(f"i{dtype.itemsize}")
        self._state: State[Any, int] = State(
            # With a spare row, because shifts reach up to a row further.
            posteriors=aligned((columns + 1) * lanes, dtype),
            frozen=aligned(columns * lanes * variant.flooding, dtype),
            messages=aligned((edge_columns.size + 1) * lanes, dtype),
            bit_rows=(edge_columns.ravel() * lanes).astype(np.uint32),
            first_edges=np.append(0, np.cumsum(degrees)).astype(np.uint32),
            last_lane=lanes - stages,
            scratch=aligned(MOST_LISTS * degrees.max() * variant.width, dtype),
            sweeps=settings.sweeps,
            row_mask=np.repeat(np.array([-1, 0], mask_type), lanes),
            departed=np.zeros(columns, dtype),
            unsatisfied=aligned(lanes, mask_type),
            iterations=np.zeros(stages, np.int64),
            progress=np.zeros(1, PROGRESS),
        )
        self._advance = kernel(variant)
        self._nothing = np.empty(0, dtype)
        self.memory_bytes = sum(getattr(part, "nbytes", 0) for part in self._state)
        self.reset(mid_stream=False)

    @property
    def step_updates(self) -> int:
        """How many time steps' checks have been updated, summed over the stages."""
        return int(self._state.progress["steps_swept"][0] * self._state.iterations.size)

    def reset(self, mid_stream: bool) -> None:
        state, arithmetic = self._state, self._arithmetic
        state.posteriors[:] = arithmetic.erasure if mid_stream else arithmetic.known_zero
        state.frozen[:] = state.posteriors[0]
        state.messages[:] = arithmetic.erasure
        state.unsatisfied[:] = state.iterations[:] = state.progress[:] = 0
        state.progress["lag"] = 1

    def advance(self, stream: NDArray[Any], arriving: NDArray[Any] | None = None) -> NDArray[Any]:
        """Feed in `stream`, in whole steps, and overwrite it with the posteriors that leave.

        With several threads, the messages that leave with them are returned, and the next
        thread's ring takes them as `arriving`.
        """
        leaving = self._nothing
        if self._variant.feeding:
            leaving = np.empty(self._edges_ahead(stream.size), stream.dtype)
        self._advance(self._state, stream, self._nothing if arriving is None else arriving, leaving)
        return leaving

    def _edges_ahead(self, bits: int) -> int:
        """How many edges the checks of the next `bits` code bits have."""
        edges, checks = self._state.first_edges, self._variant.checks_per_step
        first = int(self._state.progress["step"][0]) * checks
        turns, last = divmod(first + bits // self._variant.bits_per_step * checks, edges.size - 1)
        return int(turns * int(edges[-1]) + int(edges[last]) - int(edges[first]))


def _variant(
    code: Code, settings: DecoderSettings, thread: int, stages: int, degrees: NDArray[Any]
) -> Variant:
    widest = simd.register_bytes() // ARITHMETICS[settings.algorithm].dtype.itemsize
    width = min(widest, max(2, 1 << (stages - 1).bit_length()))
    unrolled: list[int] = []
    for degree, _ in Counter(degrees.tolist()).most_common():
        if 0 < degree <= min(_HIGHEST_UNROLLED_DEGREE, _MOST_UNROLLED_EDGES - sum(unrolled)):
            unrolled.append(degree)
    return Variant(
        settings.algorithm,
        width,
        -(-stages // width),
        code.bits_per_step,
        code.checks_per_step,
        tuple(sorted(unrolled)),
        looped=not np.isin(degrees, [0, *unrolled]).all(),
        regular=bool(unrolled and (degrees == unrolled[0]).all()),
        flooding=settings.schedule == "flooding",
        fed=thread > 0,
        feeding=thread < settings.threads - 1,
        uneven=settings.adaptive or settings.sweeps > 1,
        adaptive=settings.adaptive,
    )
