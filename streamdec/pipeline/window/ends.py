"""The window's two ends: how the caller's values come in, and how decisions go out."""

from streamdec.codes.lanes import LANES
from streamdec.jit.simd import (
    Memory,
    Value,
    counted,
    operation,
    quantised,
    times_sign,
    where,
    within,
)
from streamdec.pipeline.arithmetic import WINDOW_ARITHMETICS
from streamdec.pipeline.window.layout import Variant
from streamdec.pipeline.window.steps import Window, bits_of, groups

_FLOATS_PER_LINE = 16
FETCHED_FLOATS = 3 * _FLOATS_PER_LINE


@operation
def take(
    text: str, window: Window, values: Memory, at: Value, count: Value, place: Value, sign: Value
) -> None:
    """So many values become the channel LLRs from `place` on: rounded, limited and unmasked."""
    arithmetic = WINDOW_ARITHMETICS[Variant.from_text(text).algorithm]
    factor, rest = window.factor.load(), count & (LANES - 1)
    for width, first, runs in (LANES, count.like(0), count // LANES), (1, count - rest, rest):
        for run in counted(runs):
            done = first + run * width
            llrs = (values + at + done).load(width)
            if arithmetic.dtype.kind == "i":  # ratios come ready from an Intake
                if llrs.is_float():
                    llrs = quantised(llrs * factor, arithmetic.channel_limit, window.channel)
                else:
                    llrs = within(llrs, arithmetic.channel_limit)
                llrs = times_sign(llrs, (window.signs + sign + done).load(width))
            (window.channel + place + done).store(llrs)


@operation
def fetch_ahead(_: str, floats: Memory, at: Value) -> None:
    """Main memory takes half as long over a step as a good channel's sweeps, so they overlap."""
    for line in range(0, FETCHED_FLOATS, _FLOATS_PER_LINE):
        (floats + at + line).prefetch(level=2)


@operation
def give_information(text: str, window: Window, slot: Value, bits: Memory, row: Value) -> None:
    variant = Variant.from_text(text)
    _, posteriors = bits_of(variant, window, slot)
    for group in groups(variant, slot, variant.information_per_step):
        is_one = (posteriors + group).load(LANES) < WINDOW_ARITHMETICS[variant.algorithm].erasure
        decisions = where(is_one, bits.constant([1] * LANES), 0)
        (bits + row * variant.information_per_step + group).store(decisions)


@operation
def give_posteriors(
    text: str, window: Window, slot: Value, proven: Value, out: Memory, row: Value
) -> None:
    """Of a step that has left. Integers reach their largest size only if the step is `proven`."""
    variant = Variant.from_text(text)
    arithmetic, (departed, _) = (
        WINDOW_ARITHMETICS[variant.algorithm],
        bits_of(variant, window, slot),
    )
    for group in groups(variant, slot, variant.bits_per_step):
        llrs = (departed + group).load(LANES)
        if arithmetic.dtype.kind == "i":
            llrs = within(llrs, proven + (arithmetic.known_zero - 1))
        (out + row * variant.bits_per_step + group).store(llrs)
