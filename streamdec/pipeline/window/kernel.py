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
from streamdec.pipeline.window.ends import (
    give_information,
    give_posteriors,
    take,
)
from streamdec.pipeline.window.layout import State, Variant
from streamdec.pipeline.window.steps import (
    FETCHED_FLOATS,
    enter,
    fetch,
    holding,
    leave,
    sweep,
    unsatisfied,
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
_FLOATS_AHEAD = 1 << 15  # how far ahead the input is fetched into the cache


def look_ahead(span: int, length: int) -> tuple[int, int]:
    """The steps whose checks are needed to hold, and those that are wanted to.

    Later bits that have not yet converged can make up for a wrong one, so that all its checks hold.
    Each eighth of a constraint length makes that five times rarer. But checks near the window's
    open end cannot hold yet, and sweeping for them is wasted.
    """
    needed = min(span + (span + 1) // 2, length)
    open_end = 9 * span // 4 if span > 4 else 2 * span  # the shortest codes can spare no step
    return needed, max(needed, min(2 * span, length - 1 - open_end))


@cache
def kernel(variant: Variant) -> Callable[..., tuple[int, int]]:
    text, bits, checks = variant.as_text(), variant.bits_per_step, variant.check_groups * LANES
    sent = variant.values_per_step
    is_narrow = WINDOW_ARITHMETICS[variant.algorithm].thorough_update is not None

    def slide(
        window: State[Any],
        floats: Any,
        rounded: Any,
        factor: float,
        information: Any,
        posteriors: Any,
        at: int,
        row: int,
    ) -> tuple[int, int]:
        """Take `floats` or `rounded` values from `at` on. For each step that they complete, another
        leaves into the next `row` of `information` or `posteriors`.

        Returns how far it got in both, which is short of the end if the window is stuck.
        """
        now = window.progress[0]
        slots, span, memory = now.slots, now.span, now.strain_memory
        length, half_span = slots - span + 1, (span + 1) // 2
        needed, wanted = now.needed, now.wanted
        oldest, satisfied, rest, pause = now.oldest, now.satisfied, now.rest, now.pause
        credit, reserve, strain, effort = now.credit, now.reserve, now.strain, now.effort
        disturbed, is_stuck = now.disturbed, now.is_stuck
        size, fetched, period = floats.size + rounded.size, at, window.signs.size // 2
        window.factor[0], inverted = abs(factor), period * (factor < 0)

        def slot(number: int) -> int:
            return int(number - slots if number >= slots else number)

        def broken(first: int, steps: int) -> int:
            count = 0
            for step in range(first, first + steps):
                count += unsatisfied(text, (window, slot(step)))
            return count

        def fill(newest: int, at: int) -> int:
            """Give that step what it lacks, as far as the values go. Returns how far that is."""
            count = min(sent - now.waiting, size - at)
            place, sign = newest * bits + now.waiting, inverted + now.phase + now.waiting
            if floats.size:
                take(text, (window, floats, at, count, place, sign))
            else:
                take(text, (window, rounded, at, count, place, sign))
            now.waiting += count
            return int(at + count)

        while True:
            end = oldest + length
            if not is_stuck:
                newest = slot(end - 1)
                at = fill(newest, at)
                if now.waiting < sent:
                    break
                now.waiting, now.phase = 0, now.phase + sent if now.phase + sent < period else 0
                if fetched < floats.size:
                    fetch(text, (floats, fetched))
                    fetched += FETCHED_FLOATS
                enter(text, (window, newest))
                surplus = max(0, credit + now.allowance - now.most_credit)
                credit, reserve = credit + now.allowance - surplus, reserve + surplus
                rest, pause = max(0, rest - 1), max(0, pause - 1)
            spent = sweeps = is_stuck = 0
            while satisfied < wanted and not rest:
                step = slot(oldest + satisfied)
                steps = min(wanted - satisfied, slots - step)
                held = holding(text, (window, window.posteriors, step, steps))
                satisfied += held
                if held == steps:
                    continue
                if sweeps and satisfied < half_span:  # noqa: SIM102
                    if 16 * broken(oldest, span) > _HOPELESS_SIXTEENTHS * checks * span:
                        rest = half_span
                        break
                if sweeps >= _FEW_SWEEPS and (satisfied >= needed or pause):
                    break
                if is_narrow and sweeps and sweeps % _STUCK_SWEEPS == 0:  # noqa: SIM102
                    if broken(oldest, needed) <= _STUCK_CHECKS:
                        is_stuck, pause, satisfied, disturbed = 1, (span + 3) // 4, 0, span
                        break
                back = half_span if strain >> memory >= _EASY_EFFORT else half_span // 4
                first = oldest + max(0, satisfied - back)
                if spent + end - first > credit:
                    break
                is_hard = is_narrow and strain >> memory >= _HARD_EFFORT
                step, fetched = first, max(fetched, at)
                missing = min(at + _FLOATS_AHEAD, floats.size) - fetched
                stride = max(0, min(missing // (end - first), FETCHED_FLOATS))
                while step < end:  # in two runs, if the buffer ends between
                    steps = min(end - step, slots - slot(step))
                    sweep(text, (window, slot(step), steps, is_hard, floats[fetched:], stride))
                    step, fetched = step + steps, fetched + steps * stride
                # A sweep can break checks that held, up to a constraint length before its start.
                satisfied = max(0, first - oldest - span + 1)
                disturbed = disturbed if satisfied else span
                spent, sweeps = spent + end - first, sweeps + 1
            credit, effort = credit - spent, effort + spent
            if is_stuck:
                break
            is_sure = is_proven = satisfied >= needed
            now.sure_steps = now.sure_steps + 1 if is_sure else 0
            leave(text, (window, oldest))
            if information.size:
                give_information(text, (window, oldest, information, row))
            elif posteriors.size:
                if is_sure and disturbed:
                    is_proven = holding(text, (window, window.channel, oldest, 1)) > 0
                give_posteriors(text, (window, oldest, is_sure, is_proven, posteriors, row))
            oldest, row = slot(oldest + 1), row + 1
            satisfied, disturbed = max(0, satisfied - 1), max(0, disturbed - 1)
            strain += spent - (strain >> memory)

        now.oldest, now.satisfied, now.rest, now.pause = oldest, satisfied, rest, pause
        now.disturbed, now.is_stuck = disturbed, is_stuck
        now.credit, now.strain, now.effort = credit, strain, effort
        now.reserve = min(reserve, now.most_reserve)
        return at, row

    return variant.compile(slide)
