"""The last part of the chain: it settles the orientation, undoes the precoding, and then either
compares the bits with a reference or takes the packets out of them."""

from collections.abc import Callable

import numpy as np

from streamdec.codes.model import Code
from streamdec.framing.bits import Bits
from streamdec.framing.differential import Postcoder
from streamdec.framing.packets import Deframer, Packet, holds_a_header
from streamdec.receiver.health.reference import Reference
from streamdec.receiver.layout import layout_of
from streamdec.receiver.report import Counters, Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.twins import twins_of
from streamdec.receiver.twin_resolver import TwinResolver


class Payload:
    def __init__(self, code: Code, settings: ReceiverSettings, counters: Counters) -> None:
        self._counters, self._differential = counters, settings.differential
        self._reference = self._deframer = None
        fits: Callable[[Bits], bool] | None = None
        if settings.reference:
            layout = layout_of(code)
            tail = layout.information.count(layout.tail)
            self._reference = Reference(settings.reference, tail, code.period_information)
            fits = self._holds_the_reference
        if settings.framing == "packets":
            self._deframer, fits = Deframer(), holds_a_header
        twins = twins_of(code, settings) if settings.sync else ()
        self.resolver = TwinResolver(twins, settings.differential, fits)
        self.begin()

    @property
    def has_found_reference(self) -> bool:
        return bool(self._reference and self._reference.found)

    def begin(self, *, is_stream_start: bool = False, is_upright: bool = False) -> None:
        """Another sender's bits follow. If `is_upright`, even an inverted reference is as sent."""
        self.resume(is_upright=is_upright)
        self._sent_inverted: bool | None = None if is_upright else False
        if self._deframer:
            self._deframer.begin(is_stream_start=is_stream_start)

    def resume(self, *, is_upright: bool = False) -> None:
        """The same sender's bits follow, from some later offset."""
        self._postcoder = Postcoder()
        self.resolver.begin(is_known=is_upright)
        if self._reference:
            self._reference.restart()

    def process(self, outputs: list[Output]) -> list[Output]:
        """Changes them in place."""
        for output in outputs:
            self._recover_data(output)
            if reference := self._reference:
                self._count_errors(reference, *reference.compare(output.bits))
        return outputs

    def finish(self, outputs: list[Output], *, padded: bool) -> list[Output]:
        """The same for a stream's last outputs, which may be `padded` by the encoder."""
        if not (reference := self._reference):
            self.process(outputs)
            if self._deframer and outputs:
                self._deliver(self._deframer, self._deframer.finish, outputs[-1])
            return outputs
        end = outputs[-1].offset + outputs[-1].bits.size if outputs else 0
        early = sum(
            end - out.offset - out.bits.size >= reference.longest_padding for out in outputs
        )
        self.process(outputs[:early])
        for output in (ending := outputs[early:]):
            self._recover_data(output)
        bits = np.concatenate([np.empty(0, np.uint8), *(output.bits for output in ending)])
        self._count_errors(reference, *reference.finish(bits, padded=padded))
        return outputs

    def _recover_data(self, output: Output) -> None:
        self.resolver.correct(output)
        if self._differential:
            output.bits = self._postcoder.decode(output.bits)
        if deframer := self._deframer:
            self._deliver(deframer, lambda: deframer.push(output.bits, output.offset), output)

    def _deliver(self, deframer: Deframer, take: Callable[[], list[Packet]], to: Output) -> None:
        lost, packets = deframer.lost, take()
        to.packets += packets
        self._counters.delivered_packets += len(packets)
        self._counters.lost_packets += deframer.lost - lost

    def _count_errors(self, reference: Reference, comparisons: int, errors: int) -> None:
        self._counters.bit_comparisons += comparisons
        self._counters.bit_errors += errors
        if self._sent_inverted is None and reference.found:
            self._sent_inverted = reference.inverted

    def _holds_the_reference(self, bits: Bits) -> bool:
        assert self._reference
        return self._reference.is_in(bits, inverted=bool(self._sent_inverted))
