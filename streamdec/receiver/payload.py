"""The last part of the chain: it undoes the precoding, and compares the bits with a reference.

Where the code cannot show that the stream is inverted, the reference can.
"""

import numpy as np

from streamdec.codes.model import Code
from streamdec.framing.differential import Postcoder
from streamdec.receiver.health.reference import Reference
from streamdec.receiver.layout import layout_of
from streamdec.receiver.report import Counters, Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.visible import visible_checks


class Payload:
    def __init__(self, code: Code, settings: ReceiverSettings, counters: Counters) -> None:
        self._counters, self._differential = counters, settings.differential
        self._polarity_is_hidden = (
            settings.sync and not settings.differential and not visible_checks(code).show_polarity
        )
        self._reference = None
        if settings.reference:
            layout = layout_of(code)
            tail = layout.information.count(layout.tail)
            self._reference = Reference(settings.reference, tail, code.period_information)
        self.restart()

    @property
    def has_found_reference(self) -> bool:
        return bool(self._reference and self._reference.found)

    def restart(self) -> None:
        self._postcoder = Postcoder()
        self._sent_inverted: bool | None = False
        self.is_inverting = False
        if self._reference:
            self._reference.restart()

    def trust_polarity(self) -> None:
        """The next bits are upright, even if they hold the inverted reference."""
        self._sent_inverted = None

    def process(self, outputs: list[Output]) -> list[Output]:
        """Changes their bits in place."""
        self._undo_precoding(outputs)
        if reference := self._reference:
            for output in outputs:
                self._settle(reference, [output], *reference.compare(output.bits))
        return outputs

    def finish(self, outputs: list[Output], *, padded: bool) -> list[Output]:
        """The same for a stream's last outputs, which may be `padded` by the encoder."""
        if not (reference := self._reference):
            return self.process(outputs)
        end = outputs[-1].offset + outputs[-1].bits.size if outputs else 0
        early = sum(
            end - out.offset - out.bits.size >= reference.longest_padding for out in outputs
        )
        self.process(outputs[:early])
        self._undo_precoding(ending := outputs[early:])
        bits = np.concatenate([np.empty(0, np.uint8), *(output.bits for output in ending)])
        self._settle(reference, ending, *reference.finish(bits, padded=padded))
        return outputs

    def _undo_precoding(self, outputs: list[Output]) -> None:
        if self._differential:
            for output in outputs:
                output.bits = self._postcoder.decode(output.bits)

    def _settle(
        self, reference: Reference, outputs: list[Output], comparisons: int, errors: int
    ) -> None:
        self._counters.bit_comparisons += comparisons
        self._counters.bit_errors += errors
        if self._polarity_is_hidden and reference.found:
            if self._sent_inverted is None:
                self._sent_inverted = reference.inverted
            self.is_inverting = reference.inverted != self._sent_inverted
            if self.is_inverting:
                for output in outputs:
                    output.bits ^= 1
