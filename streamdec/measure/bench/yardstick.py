"""A fixed piece of work to divide speeds by, so that those of different machines compare.

It is the least that the paper's decoder can be: 32 stages of offset min-sum in the lanes of a
vector, on a (3,6)-regular code with νs = 2048, from int8 to int8. It shares no schedule and no
check rule with the product, so tuning those does not move it.
"""

from functools import reduce
from operator import xor
from typing import Any

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.emulation.channel import Channel
from streamdec.jit.compiled import compiled
from streamdec.jit.simd import (
    Memory,
    Value,
    excess,
    larger,
    operation,
    saturating_difference,
    saturating_sum,
    smaller,
    where,
)
from streamdec.pipeline.specialise import aligned

_STAGES, _DEGREE, _BITS = 32, 6, 2048
_PERIODS = 512
_LLR_UNITS, _OFFSET, _LARGEST_MESSAGE = 4, 2, 31


class Yardstick:
    """Each call decodes `bits` information bits, which are all zeros."""

    bits = _PERIODS * _BITS // 2

    def __init__(self) -> None:
        code = load_code("regular-2048")
        self._rows = (code.edges[:, 1] * _STAGES).astype(np.uint32)
        llrs = Channel(3, code.rate, seed=0).transmit(np.zeros(_PERIODS * _BITS, np.uint8))
        self._llrs = np.rint(llrs * _LLR_UNITS).clip(-63, 63).astype(np.int8)
        self._decided = np.empty_like(self._llrs)
        self._posteriors = aligned(_BITS * _STAGES, self._llrs.dtype)
        self._messages = aligned((self._rows.size + 1) * _STAGES, self._llrs.dtype)
        self()
        if (self._decided < 0).mean() > 1e-4:
            raise RuntimeError("the yardstick's stream did not decode")

    def __call__(self) -> None:
        self._posteriors[:], self._messages[:] = 127, 0
        _decode(self._posteriors, self._messages, self._rows, self._llrs, self._decided)


@compiled
def _decode(posteriors: Any, messages: Any, rows: Any, llrs: Any, decided: Any) -> None:
    for period in range(_PERIODS):
        for step in range(_BITS // 2):
            _pass_on("", (posteriors, step * 2, llrs, decided, period * _BITS))
            _update("", (posteriors, messages, rows, step * _DEGREE))


@operation
def _pass_on(
    _: str, posteriors: Memory, first: Value, llrs: Memory, decided: Memory, start: Value
) -> None:
    """A step's two bits move on by a stage."""
    for bit in first, first + 1:
        row = posteriors + bit * _STAGES
        (decided + start + bit).store(row.load())
        row.store(row.load(_STAGES).shifted_down((llrs + start + bit).load()))


@operation
def _update(_: str, posteriors: Memory, messages: Memory, rows: Memory, first: Value) -> None:
    bits = [posteriors + (rows + first + edge).load().as_index() for edge in range(_DEGREE)]
    said = [messages + (first + edge) * _STAGES for edge in range(_DEGREE)]
    has_a_stage_before = messages.constant([-1] * (_STAGES - 1) + [0])
    heard = [
        saturating_difference(bit.load(_STAGES), (old + 1).load(_STAGES) & has_a_stage_before)
        for bit, old in zip(bits, said, strict=True)
    ]
    weakest = next_weakest = heard[0].like(_LARGEST_MESSAGE + _OFFSET)
    for size in map(abs, heard):
        weakest, next_weakest = smaller(weakest, size), smaller(next_weakest, larger(weakest, size))
    parity = reduce(xor, heard)
    usual, to_weakest = excess(weakest, _OFFSET), excess(next_weakest, _OFFSET)
    for bit, new, llr in zip(bits, said, heard, strict=True):
        size = where(abs(llr).equals(weakest), to_weakest, usual)
        new.store(message := where(parity ^ llr < 0, 0 - size, size))
        bit.store(saturating_sum(llr, message))
