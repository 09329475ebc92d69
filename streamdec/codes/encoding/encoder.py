"""The streaming systematic encoder."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.encoding.lane_encoder import LaneProgram, encode_frames, lane_program
from streamdec.codes.encoding.sparse_solver import Solver, frame_lead, plan_solver, solve
from streamdec.codes.gf2.parity_rules import ParityRules, distances
from streamdec.codes.gf2.xor_gates import FAN_IN, Gates, gates_for, run_gates
from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.jit.compiled import compiled

_SHORTEST_FRAME = 1024


class _Program(NamedTuple):
    """How to fill a frame of whole periods. Indices are into [last frame, this frame, 0]."""

    information: NDArray[np.uint32]  # where each information bit goes
    gates: Gates  # in the order of their outputs. With a solver there are none to run.
    transmitted: NDArray[np.uint32]  # a marker is read from the 0
    mask: NDArray[np.uint8]  # per symbol; empty if no symbol is masked or marked
    gates_before: NDArray[np.intp]  # these two: per information bit, and at the frame's end
    symbols_before: NDArray[np.intp]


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
        self._program, self._lanes, self._solver, self._lead = _programs(code)
        self._frame = _frame_length(code)
        self._restart()

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """The next symbols of the stream. Punctured bits are left out."""
        checked = checked_bits(bits)
        per_frame = self._program.information.size
        frames = (int(self._progress[0]) + checked.size) // per_frame + 1
        symbols = np.empty(frames * self._program.transmitted.size, np.uint8)
        count, rest = 0, checked
        if self._lanes:  # whole frames go a vector at a time
            head = -int(self._progress[0]) % per_frame
            whole = max(0, checked.size - head) // per_frame * per_frame
            count, rest = self._bit_by_bit(checked[:head], symbols), checked[head + whole :]
            frames_in = checked[head : head + whole]
            count += encode_frames(frames_in, self._lanes, self._window, symbols[count:])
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
        state = self._frame, self._window, self._progress
        return _encode(bits, *self._program, self._solver, *state, symbols)

    def _restart(self) -> None:
        size = self._solver.window_size if self._solver else 2 * self._frame + 1
        self._window = np.zeros(size, np.uint8)
        before = slice(self.code.period_bits - self._lead, None)
        placed, sent = self.code.information[before].sum(), self.code.transmitted[before].sum()
        self._progress = np.array([placed, 0, sent], np.int64)  # with the gates run, in this frame
        self._bits_taken = self._symbols_sent = 0


def checked_bits(given: ArrayLike) -> NDArray[np.uint8]:
    bits = np.asarray(given)
    if bits.ndim != 1 or bits.dtype.kind not in "buif":
        raise InputError(f"bits must be a 1-D array of 0 and 1, not {bits.ndim}-D {bits.dtype}")
    valid = bits.max(initial=0) <= 1 if bits.dtype.kind in "bu" else np.isin(bits, (0, 1)).all()
    if not valid:
        raise InputError("bits must be 0 or 1; unpack bytes with numpy.unpackbits")
    return np.require(bits, np.uint8, ["C", "W"])


def _frame_length(code: Code) -> int:
    return code.constraint_length * -(-_SHORTEST_FRAME // code.constraint_length)


@lru_cache(maxsize=16)
def _programs(code: Code) -> tuple[_Program, LaneProgram | None, Solver | None, int]:
    """The last is how many bits of the first frame lie before the stream's start."""
    frame = _frame_length(code)
    periods, zero = frame // code.period_bits, 2 * frame
    rules, solver = code._parity_rules, None
    lead = frame_lead(code) if rules is None else 0
    information, transmitted = (
        frame + np.flatnonzero(np.tile(np.roll(bits, lead), periods))
        for bits in (code.information, code.transmitted)
    )
    symbols_lead = np.searchsorted(transmitted, frame + lead)
    mask = np.tile(np.roll(code._is_inverted, symbols_lead), periods).astype(np.uint8)
    is_marker = np.tile(np.roll(code._is_marker, symbols_lead), periods)
    if rules is None:
        solver, gates = plan_solver(code, frame, lead), np.empty((0, 1 + FAN_IN), np.uint32)
        parity = frame + np.flatnonzero(np.tile(np.roll(code._horizons >= 0, lead), periods))
    else:
        gates = _gates_of_rules(rules, code.period_bits, frame)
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
    return program, lanes, solver, lead


def _gates_of_rules(rules: ParityRules, period_bits: int, frame: int) -> Gates:
    bits = sorted(rules)
    back = [distances(rules[bit]) for bit in bits]
    outputs = np.add.outer(np.arange(frame, 2 * frame, period_bits), bits).ravel()
    counts = np.tile([terms.size for terms in back], frame // period_bits)
    inputs = outputs.repeat(counts) - np.tile(np.concatenate(back), frame // period_bits)
    return gates_for(outputs, counts, inputs, zero=2 * frame)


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
    frame: int,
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
        elif transmitted.size == frame:  # nothing is punctured: a plain copy vectorises
            fresh = window[frame + sent :]
            for k in range(ready.size):
                out[k] = fresh[k]
        else:
            for k in range(ready.size):
                out[k] = window[ready[k]]
        count, gates_run, sent = count + ready.size, due, sent + ready.size

        if placed < information.size:
            progress[0], progress[1], progress[2] = placed, gates_run, sent
            return count
        last, this = window[:frame], window[frame:]
        for k in range(frame):
            last[k] = this[k]
        placed = gates_run = sent = 0
