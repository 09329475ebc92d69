"""One link's receiver. It follows the offsets of messages through streams, gaps and restarts."""

import math
from typing import Any

from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.framing.link_format import data_share
from streamdec.receiver.chain import Chain
from streamdec.receiver.precompile import compile_kernels
from streamdec.receiver.report import Counters, Health, Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.states import State

# A gap of so many values, or as long as the interleaver is deep, is decoded as erasures, so that
# output without offsets keeps its count.
LONGEST_FILLED_GAP = 1 << 18


class Receiver:
    """One thread at a time may use a receiver. A `health` that it has given out never changes.

    Building the first receiver for a code compiles all that it will need.
    """

    def __init__(self, code: Code, settings: ReceiverSettings) -> None:
        self.code, self.settings, self.counters = code, settings, Counters()
        self._chain = Chain(code, settings, self.counters)
        self._is_open = False
        modulation = settings.modulation
        samples = settings.interleave / modulation.sample_symbols / data_share(settings.pilots)
        self.longest_filled_gap = max(LONGEST_FILLED_GAP, int(samples) * modulation.sample_values)
        compile_kernels(code, settings)

    def receive(
        self,
        values: NDArray[Any],
        *more: NDArray[Any],
        scale: float = 1.0,
        offset: int | None = None,
        arrived: float = 0.0,
    ) -> list[Output]:
        """Take symbols whose LLRs are values × scale, and return the bits that they release.

        The values may go on in `more` arrays, which saves joining them. For a constellation they
        are I and Q in turn. `offset` is the first value's index in the stream, by default the next
        one. A higher one reveals a gap, and a lower one a new stream. `arrived` comes back in
        `Output.arrivals`.
        """
        parts = values, *more
        for part in parts:
            if part.ndim != 1 or part.dtype.kind not in "fi":
                raise InputError(
                    f"symbols must be a 1-D array of signed reals, not {part.ndim}-D {part.dtype}"
                )
        if not (scale := float(scale)) or not math.isfinite(scale):
            raise InputError(f"scale must be finite and not zero, not {scale}")
        if offset is not None and offset < 0:
            raise InputError(f"offset must not be negative, not {offset}")
        outputs = [] if offset is None and self._is_open else self._move_to(int(offset or 0))
        return outputs + self._chain.push(parts, scale, arrived)

    def finish(self) -> list[Output]:
        """End the stream, if one is open: its remaining bits, the last `Output` marked `end`."""
        was_open, self._is_open = self._is_open, False
        return self._chain.drain(end=True) if was_open else []

    @property
    def is_locked(self) -> bool:
        return self._is_open and self._chain.state is State.LOCKED

    @property
    def orientation_advice(self) -> str:
        """What to tell a user whose bits are ambiguous."""
        return self._chain.orientation_advice

    @property
    def history_bytes(self) -> int:
        return self._chain.history_bytes

    @property
    def health(self) -> Health:
        return self._chain.health()

    def _move_to(self, offset: int) -> list[Output]:
        """Make `offset` the next value's. Returns what that flushes out."""
        chain, outputs = self._chain, []
        if self._is_open and offset < chain.next_offset:
            self.counters.restarts += 1
            outputs = self.finish()
        if not self._is_open:
            self._is_open = True
            chain.begin_stream(offset)
        elif missing := offset - chain.next_offset:
            self.counters.gaps += 1
            symbols_in = self.settings.symbols_in
            self.counters.lost_symbols += symbols_in(offset) - symbols_in(chain.next_offset)
            if missing <= self.longest_filled_gap:
                chain.fill_gap(missing)
            else:
                outputs = chain.drain(end=False)
                chain.resume_at(offset)
        return outputs
