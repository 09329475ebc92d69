"""From judged code bits to a link's outputs and counters."""

import math

import numpy as np

from streamdec.codes.model import Code
from streamdec.link.arrivals import Arrivals
from streamdec.link.audit import Finding
from streamdec.link.layout import layout_of
from streamdec.link.payload import Payload
from streamdec.link.report import Counters, Output
from streamdec.link.settings import LinkSettings
from streamdec.link.sync import Alignment
from streamdec.link.tape import Tape
from streamdec.link.track import Stretch

_RECENT_BITS = 1 << 20


class RecentRate:
    """Errors per bit, with older bits counting less."""

    def __init__(self) -> None:
        self.rate, self._errors, self._bits = math.nan, 0.0, 0.0

    def add(self, errors: float, bits: int) -> None:
        if bits:
            kept = _RECENT_BITS / (_RECENT_BITS + bits)
            self._errors, self._bits = kept * self._errors + errors, kept * self._bits + bits
            self.rate = self._errors / self._bits


class Delivery:
    def __init__(self, code: Code, settings: LinkSettings) -> None:
        self._layout = layout_of(code)
        self._error_spread = 2 if settings.differential else 1
        self.counters, self.arrivals = Counters(), Arrivals()
        self.estimated_ber, self.channel_ber = RecentRate(), RecentRate()
        self.locked: bool | None = None  # None before the first verdict
        self.payload = Payload(code, settings, self.counters)
        self._outputs: list[Output] = []
        self.begin(0, 0)

    def begin(self, offset: int, position: int) -> None:
        """The next symbol is at `offset` and code bit `position`, and does not follow the last."""
        self._accounted = offset
        self.next_offset = self._layout.information.count(position)  # of an information bit
        self._was_locked = False
        self.expect_end(math.inf, padded=False)
        self.payload.restart()

    def expect_end(self, open_end: float, *, padded: bool) -> None:
        """The stream is ending: code bits from `open_end` on lack the checks that would follow."""
        self._open_end, self._padded = open_end, padded

    def skip_to(self, offset: int) -> None:
        """Symbols before `offset` that are still undecided will stay so."""
        if offset > self._accounted:
            self.counters.skipped_symbols += sum(n for _, n in self.arrivals.take(offset))
            self._accounted = offset

    def deliver(self, stretch: Stretch, alignment: Alignment, tape: Tape) -> None:
        position, posteriors, locked, finding = stretch
        if finding:
            self._note(finding, locked)
        if not posteriors.size:
            return
        arrivals = self._account(stretch, alignment, tape)
        offset = self._layout.information.count(position)
        bits = self._layout.information.decisions(posteriors, position)
        self.next_offset = offset + bits.size
        self.counters.output_bits += bits.size
        self._outputs.append(Output(offset, bits, locked, arrivals=arrivals))

    def collect(self, *, final: bool = False) -> list[Output]:
        """The outputs since the last call: one for each run of bits with the same verdict."""
        outputs, self._outputs = self._outputs, []
        if len(outputs) > 1:
            outputs = _merged(outputs)
        self.payload.process(outputs, final=final, padded=self._padded)
        return outputs

    def _note(self, finding: Finding, locked: bool) -> None:
        counters, is_at_open_end = self.counters, finding.start >= self._open_end
        if not is_at_open_end or self.locked is None:
            self.locked = locked
        if finding.settled == finding.start:
            return
        if not is_at_open_end:
            counters.lock_losses += self._was_locked and not locked
            self._was_locked = locked
        information = self._layout.information
        bits = information.count(finding.settled) - information.count(finding.start)
        errors = min(finding.errors * self._error_spread, bits / 2)
        counters.checks += finding.checks
        counters.unsatisfied_checks += finding.unsatisfied
        counters.estimated_bits += bits
        counters.estimated_errors += errors
        self.estimated_ber.add(errors, bits)

    def _account(
        self, stretch: Stretch, alignment: Alignment, tape: Tape
    ) -> list[tuple[float, int]]:
        """Count the symbols that `stretch` decides. Around a slip, some are passed over or met
        twice."""
        symbols = self._layout.symbols
        decided = symbols.decisions(stretch.posteriors, stretch.position)
        start = symbols.count(stretch.position) - alignment.shift
        self.skip_to(start)
        decided, first = decided[self._accounted - start :], self._accounted
        self._accounted += decided.size
        llrs = tape.read(first, self._accounted)
        errors = self._layout.channel_errors(llrs, alignment.sign, decided, first + alignment.shift)
        before = self.arrivals.pending
        arrivals = self.arrivals.take(self._accounted)
        received = before - self.arrivals.pending
        self.counters.decided_symbols += received
        self.counters.channel_errors += errors
        if stretch.locked:
            self.channel_ber.add(errors, received)
        return arrivals


def _merged(outputs: list[Output]) -> list[Output]:
    runs: list[list[Output]] = []
    for output in outputs:
        last = runs[-1][-1] if runs else None
        if last and last.locked == output.locked and last.offset + last.bits.size == output.offset:
            runs[-1].append(output)
        else:
            runs.append([output])
    for first, *rest in runs:
        if rest:
            first.bits = np.concatenate([first.bits, *(output.bits for output in rest)])
            first.arrivals += [arrival for output in rest for arrival in output.arrivals]
    return [run[0] for run in runs]
