"""The window's two ends: how the caller's values come in, and how decisions go out."""

from streamdec.codes.lanes import LANES
from streamdec.jit.simd import (
    Memory,
    Value,
    cases,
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


@operation
def take(
    text: str, window: Window, values: Memory, at: Value, count: Value, place: Value, sign: Value
) -> None:
    """So many values become the channel LLRs from `place` on: rounded, limited and unmasked."""
    variant, factor = Variant.from_text(text), window.factor.load()
    arithmetic = WINDOW_ARITHMETICS[variant.algorithm]
    for whole_step in cases(count, [variant.values_per_step]):
        width = LANES if whole_step else 1
        for done in groups(count, whole_step) if whole_step else counted(count):
            llrs = (values + at + done).load(width)
            if arithmetic.dtype.kind == "i":  # ratios come ready from an Intake
                if llrs.is_float():
                    llrs = quantised(llrs * factor, arithmetic.channel_limit, window.channel)
                else:
                    llrs = within(llrs, arithmetic.channel_limit)
                llrs = times_sign(llrs, (window.signs + sign + done).load(width))
            (window.channel + place + done).store(llrs)


@operation
def give_information(text: str, window: Window, slot: Value, bits: Memory, row: Value) -> None:
    variant = Variant.from_text(text)
    _, posteriors = bits_of(variant, window, slot)
    for group in groups(slot, variant.information_per_step):
        is_one = (posteriors + group).load(LANES) < WINDOW_ARITHMETICS[variant.algorithm].erasure
        decisions = where(is_one, bits.constant([1] * LANES), 0)
        (bits + row * variant.information_per_step + group).store(decisions)


@operation
def give_posteriors(
    text: str, window: Window, slot: Value, sure: Value, proven: Value, out: Memory, row: Value
) -> None:
    """Integers reach their largest size only if the step's checks are `proven` to hold.

    Sweeps stop once the checks hold, while some posteriors are still small. Where the decoder is
    `sure`, all but erasures leave as certain, or they would read as a high error rate.
    """
    variant = Variant.from_text(text)
    arithmetic = WINDOW_ARITHMETICS[variant.algorithm]
    _, posteriors = bits_of(variant, window, slot)
    for is_sure in cases(sure, [1]):
        for group in groups(slot, variant.bits_per_step):
            llrs = (posteriors + group).load(LANES)
            if is_sure:
                zero, one, erasure = map(llrs.like, arithmetic.certainties)
                llrs = where(llrs < erasure, one, where(erasure < llrs, zero, erasure))
            if arithmetic.dtype.kind == "i":
                llrs = within(llrs, proven + (arithmetic.known_zero - 1))
            (out + row * variant.bits_per_step + group).store(llrs)
