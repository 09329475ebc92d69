"""The streaming systematic encoder."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.lane_encoder import LaneProgram, encode_frames, lane_program
from streamdec.codes.model import Code
from streamdec.codes.systematic import distances
from streamdec.compiled import compiled
from streamdec.errors import InputError

# Every XOR has this many inputs, so that the loop has no branch to mispredict.
_FAN_IN = 6
_SHORTEST_FRAME = 1024


class _Program(NamedTuple):
    """How to fill a frame of whole periods. Indices are into [last frame, this frame, 0]."""

    information: NDArray[np.uint32]  # where each information bit goes
    gates: NDArray[np.uint32]  # rows of (output, inputs...), in the order of their outputs
    transmitted: NDArray[np.uint32]  # a marker is read from the 0
    mask: NDArray[np.uint8]  # per symbol; empty if no symbol is masked or marked
    gates_before: NDArray[np.intp]  # these two: per information bit, and at the frame's end
    symbols_before: NDArray[np.intp]


class Encoder:
    """Turns information bits into symbols, in pieces of any length.

    A symbol comes out as soon as the bits so far determine it.
    """

    def __init__(self, code: Code) -> None:
        self.code = code
        self.tail_length = code._tail_length
        self._program, self._lanes = _programs(code)
        self._restart()

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """The next symbols of the stream. Punctured bits are left out."""
        checked = _checked_bits(bits)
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
        return _encode(bits, *self._program, self._window, self._progress, symbols)

    def _restart(self) -> None:
        self._window = np.zeros(2 * _frame_length(self.code) + 1, np.uint8)
        self._progress = np.zeros(3, np.int64)  # information bits, gates and symbols in the frame
        self._bits_taken = self._symbols_sent = 0


def _checked_bits(given: ArrayLike) -> NDArray[np.uint8]:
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
def _programs(code: Code) -> tuple[_Program, LaneProgram | None]:
    frame = _frame_length(code)
    periods, zero = frame // code.period_bits, 2 * frame
    information = frame + np.flatnonzero(np.tile(code.information, periods))
    transmitted = frame + np.flatnonzero(np.tile(code.transmitted, periods))
    one_period = np.concatenate(
        [_gates(frame + bit, distances(row)) for bit, row in sorted(code._parity_rules.items())]
    )
    shifts = code.period_bits * np.arange(periods, dtype=np.int32)[:, None, None]
    gates = np.where(one_period < 0, zero, one_period + shifts).reshape(-1, 1 + _FAN_IN)
    stops = np.append(information, zero)
    mask = np.tile(code._is_inverted, periods).astype(np.uint8)
    is_marker = np.tile(code._is_marker, periods)
    program = _Program(
        information.astype(np.uint32),
        gates.astype(np.uint32),
        np.where(is_marker, zero, transmitted).astype(np.uint32),
        mask if code._is_masked else mask[:0],
        np.searchsorted(gates[:, 0], stops),
        np.searchsorted(transmitted, stops),
    )
    return program, lane_program(code, periods, mask, is_marker)


def _gates(output: int, back: NDArray[np.intp]) -> NDArray[np.int32]:
    """XOR gates for one parity bit: all but the first add to it. −1 is an unused input."""
    count = max(1, -(-(back.size - 1) // (_FAN_IN - 1)))
    terms = np.full(1 + count * (_FAN_IN - 1), -1)
    terms[: back.size] = output - back
    gates = np.full((count, 1 + _FAN_IN), output, np.int32)
    gates[0, 1] = terms[0]
    gates[:, 2:] = terms[1:].reshape(count, -1)
    return gates


@compiled
def _encode(
    bits: NDArray[np.uint8],
    information: NDArray[np.uint32],
    gates: NDArray[np.uint32],
    transmitted: NDArray[np.uint32],
    mask: NDArray[np.uint8],
    gates_before: NDArray[np.intp],
    symbols_before: NDArray[np.intp],
    window: NDArray[np.uint8],
    progress: NDArray[np.int64],
    symbols: NDArray[np.uint8],
) -> int:
    frame, count = window.size // 2, 0
    placed, gates_run, sent = progress[0], progress[1], progress[2]
    while True:
        places = information[placed : placed + bits.size]
        for k in range(places.size):
            window[places[k]] = bits[k]
        bits, placed = bits[places.size :], placed + places.size

        due = gates[gates_run : gates_before[placed]]
        for k in range(len(due)):
            parity = window[due[k, 1]]
            for term in range(2, 1 + _FAN_IN):
                parity ^= window[due[k, term]]
            window[due[k, 0]] = parity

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
        count, gates_run, sent = count + ready.size, gates_run + len(due), sent + ready.size

        if placed < information.size:
            progress[0], progress[1], progress[2] = placed, gates_run, sent
            return count
        last, this = window[:frame], window[frame:]
        for k in range(frame):
            last[k] = this[k]
        placed = gates_run = sent = 0
