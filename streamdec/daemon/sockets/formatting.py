"""A receiver's output as messages, in the form that its link's wire and framing ask for."""

from streamdec.daemon.settings.options import LinkOptions
from streamdec.framing.bits import BitWriter, bits_of
from streamdec.framing.packets import Packet
from streamdec.receiver.report import Output
from streamdec.wire.native import BitMessage, Frame, pack_bits

Message = tuple[int, list[Frame]]  # its bits of data, and its frames


class Formatter:
    def __init__(self, link: str, options: LinkOptions, *, sends_datagrams: bool) -> None:
        self._link, self._options = link, options
        self._is_native = options.wire == "native" and not sends_datagrams
        self._writer = BitWriter(options.bits)
        self._topic = [options.output_topic.encode()] if options.output_topic else []

    def messages(self, output: Output, stream_id: int) -> list[Message]:
        """There may be none, as an empty message puts GNU Radio to sleep."""
        messages = [self._of_packet(packet, stream_id) for packet in output.packets]
        is_left_out = self._options.locked_only and not (output.locked or self._is_native)
        bits = output.bits[:0] if is_left_out or self._options.framing == "packets" else output.bits
        if self._is_native:
            if bits.size or output.end:
                message = BitMessage(self._link, output.offset, bits, output.locked, output.end)
                if output.start or output.ambiguous:
                    message.noting(start=output.start, ambiguous=output.ambiguous)
                messages.append(self._native(message, stream_id))
        elif data := self._writer.write(bits, offset=output.offset, end=output.end):
            messages.append((bits.size, [*self._topic, data]))
        return messages

    def _of_packet(self, packet: Packet, stream_id: int) -> Message:
        if not self._is_native:
            return 8 * len(packet.data), [*self._topic, packet.data]
        bits = bits_of(packet.data)
        message = BitMessage(self._link, packet.offset, bits).noting(packet=packet.number)
        return self._native(message, stream_id)

    def _native(self, message: BitMessage, stream_id: int) -> Message:
        message.stream_id = stream_id
        if self._options.framing != BitMessage.framing:
            message.framing = self._options.framing
        return message.bits.size, pack_bits(message)
