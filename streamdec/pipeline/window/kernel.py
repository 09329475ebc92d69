"""The compiled loop that slides a window along the stream, and decides where to spend effort.

Before a step leaves, all checks of the next one and a half constraint lengths must hold. While one
does not, the window is swept from half a constraint length before it up to the newest step. So the
effort follows the channel. It is counted in updates of one step's checks, and paid from a credit.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from streamdec.codes.lanes import LANES
from streamdec.pipeline.arithmetic import WINDOW_ARITHMETICS
from streamdec.pipeline.window.layout import State, Variant
from streamdec.pipeline.window.steps import (
    enter,
    holds,
    leave,
    unsatisfied,
    update,
    update_thoroughly,
)

# Below this recent effort for each step, errors are so rare that a sweep may start later.
_EASY_EFFORT = 7
# From this effort on, the slower and better check rule pays.
_HARD_EFFORT = 12
# Of the oldest checks. A sweep leaves more unsatisfied on noise, and fewer near the waterfall.
_HOPELESS_SIXTEENTHS = 3


@cache
def kernel(variant: Variant) -> Callable[..., None]:
    text, bits, checks = variant.as_text(), variant.bits_per_step, variant.check_groups * LANES
    can_be_thorough = WINDOW_ARITHMETICS[variant.algorithm].thorough_update is not None

    def slide(window: State[Any], stream: Any) -> None:
        """Swap the whole steps in `stream` for those that leave the window meanwhile."""
        now = window.progress[0]
        slots, span, memory = now.slots, now.span, now.strain_memory
        length, half_span = slots - span + 1, (span + 1) // 2
        ahead = min(span + half_span, length)
        oldest, satisfied, rest = now.oldest, now.satisfied, now.rest
        credit, strain, effort = now.credit, now.strain, now.effort

        def slot(number: int) -> int:
            return int(number - slots if number >= slots else number)

        for at in range(0, stream.size, bits):
            end = oldest + length
            enter(text, (window, slot(end - 1), stream, at))
            credit, rest, spent = min(credit + now.allowance, now.most_credit), max(0, rest - 1), 0
            while satisfied < ahead and not rest:
                if holds(text, (window, slot(oldest + satisfied))):
                    satisfied += 1
                    continue
                if spent and satisfied < half_span:
                    broken = 0
                    for step in range(oldest, oldest + span):
                        broken += unsatisfied(text, (window, slot(step)))
                    if 16 * broken > _HOPELESS_SIXTEENTHS * checks * span:
                        rest = half_span
                        break
                back = half_span if strain >> memory >= _EASY_EFFORT else half_span // 4
                first = oldest + max(0, satisfied - back)
                if spent + end - first > credit:
                    break
                if can_be_thorough and strain >> memory >= _HARD_EFFORT:
                    for step in range(first, end):
                        update_thoroughly(text, (window, slot(step)))
                else:
                    for step in range(first, end):
                        update(text, (window, slot(step)))
                # A sweep can break checks that held. Not testing them again leaves an error floor.
                spent, satisfied = spent + end - first, 0
            leave(text, (window, oldest, stream, at, satisfied >= ahead))
            oldest, satisfied = slot(oldest + 1), max(0, satisfied - 1)
            credit, effort = credit - spent, effort + spent
            strain += spent - (strain >> memory)

        now.oldest, now.satisfied, now.rest = oldest, satisfied, rest
        now.credit, now.strain, now.effort = credit, strain, effort

    return variant.compile(slide)
