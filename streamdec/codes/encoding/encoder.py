"""The streaming systematic encoder.

It fills a *span* of whole periods at a time, which is long enough that a check reaches back only
into the span before. The parity bits come from XOR gates that follow the code's parity rules, from
the lane encoder for whole spans of a code lifted by 32, or from the sparse solver where the rules
are too dense.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.encoding.lane_encoder import LaneProgram, encode_spans, lane_program
from streamdec.codes.encoding.sparse_solver import Solver, plan_solver, solve, span_lead
from streamdec.codes.gf2.parity_rules import ParityRules, distances
from streamdec.codes.gf2.xor_gates import FAN_IN, Gates, gates_for, run_gates
from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.jit.compiled import compiled

_SHORTEST_SPAN = 1024


class _Program(NamedTuple):
    """How to fill a span of whole periods. Indices are into [last span, this span, 0]."""

    information: NDArray[np.uint32]  # where each information bit goes
    gates: Gates  # in the order of their outputs. With a solver there are none to run.
    transmitted: NDArray[np.uint32]  # a marker is read from the 0
    mask: NDArray[np.uint8]  # per symbol; empty if no symbol is masked or marked
    # How many gates and symbols come before each information bit, and before the span's end
    gates_before: NDArray[np.intp]
    symbols_before: NDArray[np.intp]


class _Plan(NamedTuple):
    program: _Program
    lanes: LaneProgram | None
    solver: Solver | None
    lead: int  # how many bits of the first span lie before the stream's start


class Encoder:
    """Turns information bits into symbols, in pieces of any length.

    A symbol comes out as soon as the bits so far determine it.

    >>> encoder = streamdec.Encoder(streamdec.load_code("window-4k"))
    >>> symbols = np.concatenate([encoder.encode([1, 0, 1, 1] * 1000), encoder.finish()])
    >>> symbols.size > 8000  # rate 1/2, and a tail
    True
    """

    def __init__(self, code: Code) -> None:
        self.code = code
        self.tail_length = code._tail_length
        self._program, self._lanes, self._solver, self._lead = _plan(code)
        self._span = _span_length(code)
        self._restart()

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """The next symbols of the stream. Punctured bits are left out."""
        checked = checked_bits(bits)
        per_span = self._program.information.size
        spans = (int(self._progress[0]) + checked.size) // per_span + 1
        symbols = np.empty(spans * self._program.transmitted.size, np.uint8)
        count, rest = 0, checked
        if self._lanes:  # whole spans go a vector at a time
            head = -int(self._progress[0]) % per_span
            whole = max(0, checked.size - head) // per_span * per_span
            count, rest = self._bit_by_bit(checked[:head], symbols), checked[head + whole :]
            spans_in = checked[head : head + whole]
            count += encode_spans(spans_in, self._lanes, self._window, symbols[count:])
        count += self._bit_by_bit(rest, symbols[count:])
        self._bits_taken += checked.size
        self._symbols_sent += count
        return symbols[:count]

    def finish(self) -> NDArray[np.uint8]:
        """The symbols that end the stream. The next `encode` starts a new one.

        Zero information bits follow for `tail_length` code bits and on to a period's end, so that
        the last real bits have the same checks around them as any others.
        """
        code, sent = self.code, self._symbols_sent
        periods = -(-self._bits_taken // code.period_information)
        periods += self.tail_length // code.period_bits
        padding = np.zeros(periods * code.period_information - self._bits_taken, np.uint8)
        tail = self.encode(padding)[: periods * code.period_symbols - sent]
        self._restart()
        return tail

    def _bit_by_bit(self, bits: NDArray[np.uint8], symbols: NDArray[np.uint8]) -> int:
        state = self._span, self._window, self._progress
        return _encode(bits, *self._program, self._solver, *state, symbols)

    def _restart(self) -> None:
        size = self._solver.window_size if self._solver else 2 * self._span + 1
        self._window = np.zeros(size, np.uint8)
        before = slice(self.code.period_bits - self._lead, None)
        placed, sent = self.code.information[before].sum(), self.code.transmitted[before].sum()
        # In this span: the information bits placed, the gates run and the symbols sent
        self._progress = np.array([placed, 0, sent], np.int64)
        self._bits_taken = self._symbols_sent = 0


def checked_bits(given: ArrayLike) -> NDArray[np.uint8]:
    bits = np.asarray(given)
    if bits.ndim != 1 or bits.dtype.kind not in "buif":
        raise InputError(f"bits must be a 1-D array of 0 and 1, not {bits.ndim}-D {bits.dtype}")
    valid = bits.max(initial=0) <= 1 if bits.dtype.kind in "bu" else np.isin(bits, (0, 1)).all()
    if not valid:
        raise InputError("bits must be 0 or 1; unpack bytes with numpy.unpackbits")
    return np.require(bits, np.uint8, ["C", "W"])


def _span_length(code: Code) -> int:
    return code.constraint_length * -(-_SHORTEST_SPAN // code.constraint_length)


@lru_cache(maxsize=16)
def _plan(code: Code) -> _Plan:
    span = _span_length(code)
    periods, zero = span // code.period_bits, 2 * span
    rules, solver = code._parity_rules, None
    lead = span_lead(code) if rules is None else 0
    information, transmitted = (
        span + np.flatnonzero(np.tile(np.roll(bits, lead), periods))
        for bits in (code.information, code.transmitted)
    )
    symbols_lead = np.searchsorted(transmitted, span + lead)
    mask = np.tile(np.roll(code._is_inverted, symbols_lead), periods).astype(np.uint8)
    is_marker = np.tile(np.roll(code._is_marker, symbols_lead), periods)
    if rules is None:
        solver, gates = plan_solver(code, span, lead), np.empty((0, 1 + FAN_IN), np.uint32)
        parity = span + np.flatnonzero(np.tile(np.roll(code._horizons >= 0, lead), periods))
    else:
        gates = _gates_of_rules(rules, code.period_bits, span)
        parity = gates[:, 0].astype(np.intp)
    stops = np.append(information, zero)
    program = _Program(
        information.astype(np.uint32),
        gates,
        np.where(is_marker, zero, transmitted).astype(np.uint32),
        mask if code._is_masked else mask[:0],
        np.searchsorted(parity, stops),
        np.searchsorted(transmitted, stops),
    )
    lanes = None if solver else lane_program(code, periods, mask, is_marker)
    return _Plan(program, lanes, solver, lead)


def _gates_of_rules(rules: ParityRules, period_bits: int, span: int) -> Gates:
    bits = sorted(rules)
    back = [distances(rules[bit]) for bit in bits]
    outputs = np.add.outer(np.arange(span, 2 * span, period_bits), bits).ravel()
    counts = np.tile([terms.size for terms in back], span // period_bits)
    inputs = outputs.repeat(counts) - np.tile(np.concatenate(back), span // period_bits)
    return gates_for(outputs, counts, inputs, zero=2 * span)


@compiled
def _encode(
    bits: NDArray[np.uint8],
    information: NDArray[np.uint32],
    gates: Gates,
    transmitted: NDArray[np.uint32],
    mask: NDArray[np.uint8],
    gates_before: NDArray[np.intp],
    symbols_before: NDArray[np.intp],
    solver: Solver | None,
    span: int,
    window: NDArray[np.uint8],
    progress: NDArray[np.int64],
    symbols: NDArray[np.uint8],
) -> int:
    count = 0
    placed, gates_run, sent = progress[0], progress[1], progress[2]
    while True:
        places = information[placed : placed + bits.size]
        for k in range(places.size):
            window[places[k]] = bits[k]
        bits, placed = bits[places.size :], placed + places.size

        due = gates_before[placed]
        if solver is None:
            run_gates(gates[gates_run:due], window)
        elif due > gates_run:
            solve(solver, window)  # the information that is still missing changes no earlier bit

        ready, out = transmitted[sent : symbols_before[placed]], symbols[count:]
        if mask.size:
            inverted = mask[sent:]
            for k in range(ready.size):
                out[k] = window[ready[k]] ^ inverted[k]
        elif transmitted.size == span:  # nothing is punctured: a plain copy vectorises
            fresh = window[span + sent :]
            for k in range(ready.size):
                out[k] = fresh[k]
        else:
            for k in range(ready.size):
                out[k] = window[ready[k]]
        count, gates_run, sent = count + ready.size, due, sent + ready.size

        if placed < information.size:
            progress[0], progress[1], progress[2] = placed, gates_run, sent
            return count
        last, this = window[:span], window[span:]
        for k in range(span):
            last[k] = this[k]
        placed = gates_run = sent = 0
