"""The compiled loop that turns a ring of stages."""

from collections.abc import Callable
from functools import cache
from typing import Any

from streamdec.pipeline.ring.effort import plan_adaptive, plan_fixed
from streamdec.pipeline.ring.layout import State, Variant
from streamdec.pipeline.ring.stages import shift_all_back, shift_step, update_check


@cache
def kernel(variant: Variant) -> Callable[..., None]:
    text, lanes = variant.as_text(), variant.lanes
    uneven, adaptive = variant.uneven, variant.adaptive
    bits, checks = variant.bits_per_step, variant.checks_per_step

    def advance(ring: State[Any, int], stream: Any, arriving: Any, leaving: Any) -> None:
        """Feed in the LLRs in `stream`, and overwrite them with the posteriors that leave."""
        progress, columns, edges_done = ring.progress[0], ring.departed.size, 0
        while stream.size or progress.lag == 0:
            first, lag = progress.step, progress.lag
            if uneven and lag == 0:  # wind the ring back a turn, to play that turn again
                part = ring.departed
                shift_all_back(text, (ring, columns))
                for column in range(columns):
                    newest = ring.posteriors[(column + 1) * lanes]
                    ring.posteriors[column * lanes + ring.last_lane] = part[column]
                    part[column] = newest
            else:  # new input, up to the end of this turn
                part = stream[: columns - first * bits]
                stream = stream[part.size :]
            last = first + part.size // bits
            edge_shift = edges_done - ring.first_edges[first * checks]

            if adaptive and progress.skips:
                for step in range(first, last):
                    shift_step(text, (ring, step, part, (step - first) * bits))
            else:
                for step in range(first, last):
                    shift_step(text, (ring, step, part, (step - first) * bits))
                    for check in range(step * checks, step * checks + checks):
                        update_check(text, (ring, check, lag, arriving, leaving, edge_shift))
                progress.steps_swept += last - first
                if uneven and lag:
                    departed = ring.departed[first * bits :]
                    for at in range(part.size):
                        departed[at] = part[at]

            edges_done = edge_shift + ring.first_edges[last * checks]
            progress.step = last % (columns // bits)
            if progress.step == 0:
                if adaptive:
                    plan_adaptive(progress, ring.unsatisfied[ring.last_lane :], ring.iterations)
                elif uneven:
                    plan_fixed(progress, ring.sweeps)

    return variant.compile(advance)
