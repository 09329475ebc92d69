"""The compiled loop that slides a window along the stream, and decides where to spend effort.

Before a step leaves, the checks of the steps ahead of it must hold. While one does not, the window
is swept from half a constraint length before it up to the newest step. So the effort follows the
channel. It is counted in updates of one step's checks, and paid from a credit.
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
# At one step, for checks that are only wanted, or that a rescue has just failed to mend.
_FEW_SWEEPS = 3
# So many sweeps at one step that leave so few checks broken have met a trapping set.
_STUCK_SWEEPS, _STUCK_CHECKS = 10, 20


def look_ahead(span: int, length: int) -> tuple[int, int]:
    """The steps whose checks are needed to hold, and those that are wanted to.

    Later bits that have not yet converged can make up for a wrong one, so that all its checks hold.
    Each eighth of a constraint length makes that five times rarer. But checks near the window's
    open end cannot hold yet, and sweeping for them is wasted.
    """
    needed = min(span + (span + 1) // 2, length)
    return needed, max(needed, min(2 * span, length - 1 - 9 * span // 4))


@cache
def kernel(variant: Variant) -> Callable[..., int]:
    text, bits, checks = variant.as_text(), variant.bits_per_step, variant.check_groups * LANES
    is_narrow = WINDOW_ARITHMETICS[variant.algorithm].thorough_update is not None

    def slide(window: State[Any], stream: Any, at: int) -> int:
        """Swap the whole steps in stream[at:] for those that leave the window meanwhile.

        Returns how far it got, which is short of the end if the window is stuck.
        """
        now = window.progress[0]
        slots, span, memory = now.slots, now.span, now.strain_memory
        length, half_span = slots - span + 1, (span + 1) // 2
        needed, wanted = now.needed, now.wanted
        oldest, satisfied, rest, pause = now.oldest, now.satisfied, now.rest, now.pause
        credit, reserve, strain, effort = now.credit, now.reserve, now.strain, now.effort
        is_stuck = now.is_stuck

        def slot(number: int) -> int:
            return int(number - slots if number >= slots else number)

        def broken(first: int, steps: int) -> int:
            count = 0
            for step in range(first, first + steps):
                count += unsatisfied(text, (window, slot(step)))
            return count

        while at < stream.size:
            end = oldest + length
            if not is_stuck:
                enter(text, (window, slot(end - 1), stream, at))
                surplus = max(0, credit + now.allowance - now.most_credit)
                credit, reserve = credit + now.allowance - surplus, reserve + surplus
                rest, pause = max(0, rest - 1), max(0, pause - 1)
            spent = sweeps = is_stuck = 0
            while satisfied < wanted and not rest:
                if holds(text, (window, slot(oldest + satisfied))):
                    satisfied += 1
                    continue
                if sweeps and satisfied < half_span:  # noqa: SIM102
                    if 16 * broken(oldest, span) > _HOPELESS_SIXTEENTHS * checks * span:
                        rest = half_span
                        break
                if sweeps >= _FEW_SWEEPS and (satisfied >= needed or pause):
                    break
                if is_narrow and sweeps and sweeps % _STUCK_SWEEPS == 0:  # noqa: SIM102
                    if broken(oldest, needed) <= _STUCK_CHECKS:
                        is_stuck, pause, satisfied = 1, (span + 3) // 4, 0
                        break
                back = half_span if strain >> memory >= _EASY_EFFORT else half_span // 4
                first = oldest + max(0, satisfied - back)
                if spent + end - first > credit:
                    break
                if is_narrow and strain >> memory >= _HARD_EFFORT:
                    for step in range(first, end):
                        update_thoroughly(text, (window, slot(step)))
                else:
                    for step in range(first, end):
                        update(text, (window, slot(step)))
                # A sweep can break checks that held, up to a constraint length before its start.
                satisfied = max(0, first - oldest - span + 1)
                spent, sweeps = spent + end - first, sweeps + 1
            credit, effort = credit - spent, effort + spent
            if is_stuck:
                break
            leave(text, (window, oldest, stream, at, satisfied >= needed))
            oldest, satisfied, at = slot(oldest + 1), max(0, satisfied - 1), at + bits
            strain += spent - (strain >> memory)

        now.oldest, now.satisfied, now.rest, now.pause = oldest, satisfied, rest, pause
        now.credit, now.strain, now.effort, now.is_stuck = credit, strain, effort, is_stuck
        now.reserve = min(reserve, now.most_reserve)
        return at

    return variant.compile(slide)
