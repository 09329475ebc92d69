"""The layered check update on integer LLRs: offset min-sum in int8, min-star in int16."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from streamdec.jit.simd import (
    Value,
    Variable,
    afresh,
    excess,
    larger,
    saturating_difference,
    saturating_sum,
    smaller,
    where,
    with_sign,
)
from streamdec.pipeline.check import Check, Index, PerEdge

Sizes = Iterator[tuple[Index, Value]]
_OFFSET = 2


@dataclass(frozen=True)
class IntegerRule:
    """Limits and the offset are in the integers' units."""

    units_per_llr: int
    channel_limit: int
    message_limit: int
    knee: int  # where that line of `box_plus` reaches 0
    # Each edge with its message's size, from the values that the check heard
    sizes: Callable[["IntegerRule", Check, PerEdge], Sizes]
    # A saturated posterior that takes back a contrary message loses it, sweep after sweep. On a bit
    # with many checks that adds up until the bit flips. Preventing it costs a tenth of the speed.
    is_lossless: bool = False

    def update(self, check: Check) -> None:
        extrinsic, signs = check.per_edge(), Variable(check.constant(0))
        for edge in check.edges():
            extrinsic[edge] = saturating_difference(check.posterior(edge), check.old_message(edge))
            signs.set(signs ^ extrinsic[edge])
        signs.set(afresh(signs))

        for edge, size in self.sizes(self, check, extrinsic):
            message = with_sign(size, signs ^ extrinsic[edge])
            if self.is_lossless:
                before, old_message = check.posterior(edge), check.old_message(edge)
                posterior, rest = (
                    saturating_sum(before, message - old_message),
                    before - old_message,
                )
            else:
                posterior, rest = saturating_sum(extrinsic[edge], message), extrinsic[edge]
            # Keep only what a saturating posterior took in, or the next stage would take too much
            # back out. That allows messages large enough to break up trapping sets.
            check.write(edge, posterior, posterior - rest)

    def box_plus(self, a: Value, b: Value) -> Value:
        """min(a, b) − g(|a − b|) + g(a + b), with g(x) = ln(1 + e^−x) drawn as a straight line."""
        least = smaller(a, b)
        gap = larger(a, b) - least
        return least - (smaller(excess(a.like(self.knee), gap), least + least) >> 2)


def _offset_minimum(rule: IntegerRule, check: Check, heard: PerEdge) -> Sizes:
    for edge, size in check.all_but_one(heard, smaller, rule.message_limit, abs):
        yield edge, excess(size, _OFFSET)


def _min_star(rule: IntegerRule, check: Check, heard: PerEdge) -> Sizes:
    return check.all_but_one(heard, rule.box_plus, rule.message_limit, abs)


def _three_minima(rule: IntegerRule, check: Check, heard: PerEdge) -> Sizes:
    """Min-star of the three smallest sizes. Only the weakest edge has its own left out."""
    first, second, third = (Variable(check.constant(127)) for _ in range(3))
    for edge in check.edges():
        size = abs(heard[edge])
        beaten = larger(first, size)
        third.set(smaller(third, larger(second, beaten)))
        second.set(smaller(second, beaten))
        first.set(smaller(first, size))
    for_weakest = rule.box_plus(second, third)
    for_others = rule.box_plus(first, for_weakest)
    largest = rule.message_limit - _OFFSET
    for_weakest, for_others = smaller(for_weakest, largest), smaller(for_others, largest)
    for edge in check.edges():
        yield edge, where(abs(heard[edge]).equals(first), for_weakest, for_others)


# In all, one check can overrule the channel. Smaller int8 messages leave error floors. Larger ones
# can, two together, all but overturn a saturated posterior, which starts rare long bursts.
MIN_SUM = IntegerRule(5, channel_limit=40, message_limit=48, knee=14, sizes=_offset_minimum)
# A window may sweep a hundred times. With the limits above, the errors of a fade can then saturate
# and travel on with the window, even on a clean channel.
WINDOW_MIN_SUM = replace(MIN_SUM, channel_limit=30, message_limit=35)
# On the same numbers: a tenth of a dB better, and a quarter slower.
CORRECTED_MIN_SUM = replace(WINDOW_MIN_SUM, sizes=_three_minima)
# int16 has room for more, but higher limits cost dB on tanner-tv-400, as lower do on tanner-ti-145.
MIN_STAR = IntegerRule(64, channel_limit=1024, message_limit=1088, knee=160, sizes=_min_star)
