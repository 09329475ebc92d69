"""An output that sends each packet as a UDP datagram, and so never makes a link wait."""

from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.config import LinkConfig
from streamdec.daemon.sockets.output import Outgoing
from streamdec.wire.datagrams import DatagramSink
from streamdec.wire.rejection import Reason


class UdpOutput:
    blocked = False

    def __init__(self, link: LinkConfig, refusals: Refusals) -> None:
        with link.blaming("output"):
            self._sink = DatagramSink(link.options.output)
        self._refusals, self.address = refusals, self._sink.address

    def send(self, message: Outgoing) -> None:
        try:
            if message.frames:
                self._sink.write(message.frames[-1])
        except OSError as error:
            detail = f"a packet could not be sent to {self.address}: {error.strerror}"
            self._refusals.add(Reason.UNSENT, detail, link=message.link)
        message.on_sent()

    def close(self) -> None:
        self._sink.socket.close()
