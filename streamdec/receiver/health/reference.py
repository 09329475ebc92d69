"""Counting bit errors against a PRBS that starts anywhere, in either polarity.

A local generator runs free, so a wrong bit counts once and garbage counts as half wrong. It takes
its state from the received bits whenever a long run of them obeys the recurrence.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.references import reference_taps
from streamdec.jit.compiled import compiled

_CONVINCING_BYTES = 8
_STATE = np.dtype(
    [
        ("received", np.int64),  # the latest 32 bits
        ("expected", np.int64),  # the same of the generator; 0 until the sequence is found
        ("inversion", np.int64),  # 0 or 255, for the generator's output
        ("residue", np.int64),  # of the recurrence in the latest byte: 0, or 255 if inverted
        ("run", np.int64),  # bytes with that residue
    ]
)


class Reference:
    """The encoder pads a stream with `tail` zeros, after fewer than `period` that fill a period."""

    def __init__(self, name: str, tail: int, period: int) -> None:
        self._tap, self._order = reference_taps(name)
        self._tail, self._period, self.longest_padding = tail, period, tail + period
        self.restart()

    @property
    def found(self) -> bool:
        return bool(self._state["expected"][0])

    @property
    def inverted(self) -> bool:
        return bool(self._state["inversion"][0])

    def restart(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._held: NDArray[np.uint8] = np.empty(0, np.uint8)

    def is_in(self, bits: NDArray[np.uint8], *, inverted: bool) -> bool:
        """Whether the sequence was last seen in these bits that way up. Nothing is counted."""
        state = np.zeros(1, _STATE)
        _compare(np.packbits(bits[: bits.size // 8 * 8]), 0, self._tap, self._order, state)
        return bool(state["expected"][0]) and bool(state["inversion"][0]) == inverted

    def compare(self, bits: NDArray[np.uint8]) -> tuple[int, int]:
        """Returns (comparisons, errors). A final run of equal bits waits: it may be padding."""
        bits = np.concatenate([self._held, bits])
        run = _final_run(bits, 64)
        if run == 64:
            run = _final_run(bits, self.longest_padding)
        # One more, because differential decoding may put a 1 before the padding.
        count = max(0, bits.size - run - 1) // 8 * 8
        self._held = bits[count:].copy()
        return self._count(bits[:count])

    def finish(self, bits: NDArray[np.uint8], *, padded: bool) -> tuple[int, int]:
        """The same for a stream's last bits. Padding is left out, even if it has errors."""
        bits, self._held = np.concatenate([self._held, bits]), self._held[:0]
        if padded and bits.size:
            padding_bit = bits[-self._tail :][: self._tail // 2].mean() > 0.5
            bits = bits[: -self._tail]
            likeness = np.cumsum(np.where(bits[: -self._period : -1] == padding_bit, 1, -4))
            bits = bits[: max(0, bits.size - int(np.append(0, likeness).argmax()) - 1)]
        return self._count(bits)

    def _count(self, bits: NDArray[np.uint8]) -> tuple[int, int]:
        return _compare(np.packbits(bits), -bits.size % 8, self._tap, self._order, self._state)


def _final_run(bits: NDArray[np.uint8], longest: int) -> int:
    last = bits[-longest:].tobytes()
    return len(last) - len(last.rstrip(last[-1:]))


@compiled
def _compare(packed: Any, spare: int, tap: int, order: int, states: Any) -> tuple[int, int]:
    """A byte at a time, as every lag is above 8. The last `spare` bits are filling."""
    state, near, far = states[0], tap - 8, order - 8
    received, expected, inversion = state.received, state.expected, state.inversion
    residue, run, comparisons, errors = state.residue, state.run, 0, 0
    for k in range(packed.size):
        byte = np.int64(packed[k])
        if expected:
            expected = (expected << 8 | (expected >> near ^ expected >> far) & 255) & 0xFFFFFFFF
            unused = spare if k == packed.size - 1 else 0
            wrong = ((expected ^ inversion ^ byte) & 255) >> unused
            comparisons += 8 - unused
            while wrong:
                errors, wrong = errors + 1, wrong & wrong - 1
        now = (received >> near ^ received >> far ^ byte) & 255
        received = (received << 8 | byte) & 0xFFFFFFFF
        run, residue = run + 1 if now == residue else 1, now
        if run == _CONVINCING_BYTES and (now == 0 or now == 255):
            upright = received ^ 0xFFFFFFFF if now else received
            if upright:  # constant bits obey the recurrence too
                expected, inversion = upright, now
    state.received, state.expected, state.inversion = received, expected, inversion
    state.residue, state.run = residue, run
    return comparisons, errors
