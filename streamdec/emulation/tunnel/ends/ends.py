"""What the tunnel's loop needs of its ends."""

from typing import Protocol

from streamdec.emulation.tunnel.events import Events
from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.emulation.tunnel.link.link import Link

AT_A_TIME = 256  # packets from one socket, so that a flood cannot hold up the clock
BATCHES_AT_THE_END = 256


class Ends(Protocol):
    @property
    def addresses(self) -> dict[str, object]: ...
    def attach(self, events: Events, forward: Link, back: Link) -> None:
        """From now on, packets enter these links as they come."""

    def detach(self) -> None:
        """No more packets enter, but for those that the system holds already."""

    def send(self, link: Link, packet: Packet) -> None:
        """Raises OSError if the packet cannot leave."""

    def close(self) -> None: ...
