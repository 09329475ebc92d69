"""Counting what becomes of each symbol, and the error rates before and after decoding."""

import math

from streamdec.codes.model import Code
from streamdec.receiver.grading import Grade, Grading
from streamdec.receiver.health.arrivals import Arrivals
from streamdec.receiver.health.lock import Segment
from streamdec.receiver.layout import layout_of
from streamdec.receiver.report import Counters
from streamdec.receiver.settings import ReceiverSettings

_RECENT_BITS = 1 << 20
_RECENT_SYMBOLS = 1 << 15  # as in the estimate of Es/N0, which this rate is held against
_WRONG_AFTER_A_SLIP = 0.2  # at least, of the bits that failed before it was followed


class _RecentRate:
    """Errors per bit, with older bits counting less."""

    def __init__(self, memory: int) -> None:
        self._memory, self.rate, self._errors, self._bits = memory, math.nan, 0.0, 0.0

    def add(self, errors: float, bits: int) -> None:
        if bits:
            kept = self._memory / (self._memory + bits)
            self._errors, self._bits = kept * self._errors + errors, kept * self._bits + bits
            self.rate = self._errors / self._bits


class Statistics:
    def __init__(self, code: Code, settings: ReceiverSettings, counters: Counters) -> None:
        self._counters, self._arrivals = counters, Arrivals()
        self._information = layout_of(code).information
        self._error_spread = 2 if settings.differential else 1
        self._before_decoding = _RecentRate(_RECENT_SYMBOLS)
        self._after_decoding = _RecentRate(_RECENT_BITS)
        self.begin(0)

    @property
    def channel_ber(self) -> float:
        return self._before_decoding.rate

    @property
    def estimated_ber(self) -> float:
        return self._after_decoding.rate

    @property
    def pending_symbols(self) -> int:
        return self._arrivals.pending

    def begin(self, offset: int) -> None:
        """The next symbol is at `offset`, and follows no other."""
        self._accounted, self._was_locked = offset, False
        self._suspected = 0.0  # errors to add if a slip turns out to have caused the failure

    def note_arrival(self, offset: int, count: int, time: float) -> None:
        if count:
            self._counters.input_symbols += count
            self._arrivals.add(offset, count, time)

    def skip_to(self, offset: int) -> None:
        """Symbols before `offset` that are still undecided will stay so."""
        if offset > self._accounted:
            self._counters.skipped_symbols += sum(n for _, n in self._arrivals.take(offset))
            self._accounted = offset

    def skip_the_rest(self) -> None:
        self._counters.skipped_symbols += self._arrivals.pending
        self._arrivals = Arrivals()

    def count_frames(self, segment: Segment) -> None:
        grading = segment.grading
        if grading and grading.settled > grading.start:
            self._count_checks(grading, segment.ends_in_slip)
            if not segment.at_open_end:
                self._counters.lock_losses += self._was_locked and not segment.locked
                self._was_locked = segment.locked

    def uncounted(self, segment: Segment) -> tuple[int, int]:
        """The offsets of its symbols that are still to be counted, from one to before the other.
        Around a slip, some symbols are passed over, or are met twice and counted once."""
        view, position = segment.input, segment.position
        self.skip_to(view.offset_at(position))
        end = view.offset_at(position + segment.posteriors.size)
        return self._accounted, max(self._accounted, end)

    def count_symbols(self, end: int, errors: int, locked: bool) -> list[tuple[float, int]]:
        """Those before offset `end` are decided. Returns when they arrived, as (time, how many)."""
        self._accounted, before = end, self._arrivals.pending
        arrivals = self._arrivals.take(end)
        received = before - self._arrivals.pending
        self._counters.decided_symbols += received
        self._counters.channel_errors += errors
        if locked:
            self._before_decoding.add(errors, received)
        return arrivals

    def _count_checks(self, grading: Grading, ends_in_slip: bool) -> None:
        counters, information = self._counters, self._information
        bits = information.count(grading.settled) - information.count(grading.start)
        errors = min(grading.errors * self._error_spread, bits / 2)
        self._suspected += _WRONG_AFTER_A_SLIP * bits - errors
        if ends_in_slip:
            errors += max(0.0, self._suspected)
        if ends_in_slip or grading.grade != Grade.UNSOUND:
            self._suspected = 0.0
        counters.checks += grading.checks
        counters.unsatisfied_checks += grading.unsatisfied
        counters.estimated_bits += bits
        counters.estimated_errors += errors
        self._after_decoding.add(errors, bits)
