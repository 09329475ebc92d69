"""Encoding a code that is lifted by 32, a group of 32 bits at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.lanes import LANES, Wiring, lift_of, rewired
from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled
from streamdec.jit.simd import Memory, Value, Variable, counted, operation


class LaneProgram(NamedTuple):
    """How to fill a span. Places are those of a group's first bit in [last span, this span]."""

    information: NDArray[np.uint32]
    # A row of (place, shuffle) for each edge, check by check. A check's last edge is its parity.
    terms: NDArray[np.uint32]
    degrees: NDArray[np.uint32]
    orders: NDArray[np.int8]
    transmitted: NDArray[np.uint32]
    kept: NDArray[np.uint8]  # per symbol, 0 for a marker
    mask: NDArray[np.uint8]


def lane_program(
    code: Code, periods: int, mask: NDArray[np.uint8], is_marker: NDArray[np.bool_]
) -> LaneProgram | None:
    """None unless each group of checks ends in a group of parity bits of its own."""
    lift, sent = lift_of(code), code.transmitted
    if lift is None or (sent != sent[::LANES].repeat(LANES)).any() or not code.information[0]:
        return None
    check, bit, delay = lift.edges.T
    places = bit * LANES - delay * code.period_bits
    last = np.full(check.max() + 1, -code.constraint_length)
    np.maximum.at(last, check, places)
    if last.min() < 0 or np.unique(last).size < last.size:
        return None
    order = np.lexsort((places, last[check]))
    span = periods * code.period_bits
    terms = np.tile(np.stack([span + places, lift.shuffles], axis=1)[order], (periods, 1, 1))
    terms[..., 0] += code.period_bits * np.arange(periods)[:, None]
    return LaneProgram(
        (span + np.flatnonzero(np.tile(code.information, periods))[::LANES]).astype(np.uint32),
        terms.ravel().astype(np.uint32),
        np.tile(np.bincount(check)[np.argsort(last)], periods).astype(np.uint32),
        lift.orders,
        (span + np.flatnonzero(np.tile(sent, periods))[::LANES]).astype(np.uint32),
        (~is_marker).astype(np.uint8),
        mask,
    )


@operation
def _fill_span(_: str, program: Any, counts: list[Value], bits: Memory, window: Memory) -> None:
    for group in counted(counts[0]):
        place = (program.information + group).load().as_index()
        (window + place).store((bits + group * LANES).load(LANES))
    done = Variable(counts[1].like(0))

    def next_term() -> tuple[Memory, Memory]:
        place, shuffle = ((program.terms + done * 2 + k).load().as_index() for k in (0, 1))
        done.set(done + 1)
        return window + place, program.orders + shuffle

    for check in counted(counts[1]):
        parity = Variable(window.constant([0] * LANES))
        for _edge in counted((program.degrees + check).load().as_index() - 1):
            group_bits, orders = next_term()
            parity.set(parity ^ rewired(group_bits.load(LANES), Wiring.ANY, orders))
        group_bits, orders = next_term()
        group_bits.store(rewired(parity, Wiring.ANY, orders, back=True))


@operation
def _send_span(_: str, program: Any, groups: Value, window: Memory, symbols: Memory) -> None:
    for group in counted(groups):
        bits = (window + (program.transmitted + group).load().as_index()).load(LANES)
        kept, mask = ((table + group * LANES).load(LANES) for table in (program.kept, program.mask))
        (symbols + group * LANES).store(bits & kept ^ mask)


@compiled
def encode_spans(bits: Any, program: LaneProgram, window: Any, symbols: Any) -> int:
    """Encode whole spans of `bits`, and return the number of symbols."""
    span, count = window.size // 2, 0
    counts = program.information.size, program.degrees.size
    last, this = window[:span], window[span:]
    for start in range(0, bits.size, program.information.size * LANES):
        _fill_span("", (program, counts, bits[start:], window))
        _send_span("", (program, program.transmitted.size, window, symbols[count:]))
        count += program.mask.size
        for k in range(span):
            last[k] = this[k]
    return count
