"""A link's last minutes, for the tunnel's page."""

from dataclasses import dataclass

from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.emulation.tunnel.link.link import Link, State

INTERVAL_SECONDS = 0.5
_INTERVALS = 1200


@dataclass(slots=True)
class Interval:
    """The state is that at its start. A loss counts where the packet entered, once it is known."""

    seconds: float
    state: State
    delivered_bytes: int = 0
    lost: int = 0
    dropped: int = 0


class History:
    def __init__(self, link: Link) -> None:
        self._link, self._intervals = link, dict[int, Interval]()
        link.ledger.readers.append(self._count)

    @property
    def intervals(self) -> list[Interval]:
        """Those that are over. Any thread may ask."""
        return list(self._intervals.values())[:-1]

    def sample(self, now: float) -> None:
        if (index := int(now / INTERVAL_SECONDS)) not in self._intervals:
            self._intervals[index] = Interval(index * INTERVAL_SECONDS, self._link.state)
            while (oldest := next(iter(self._intervals))) < index - _INTERVALS:
                del self._intervals[oldest]

    def _count(self, packet: Packet) -> None:
        has_left = packet.fate == "delivered"
        index = int((packet.left if has_left else packet.entered) / INTERVAL_SECONDS)
        if interval := self._intervals.get(index) or next(reversed(self._intervals.values()), None):
            interval.delivered_bytes += (packet.size or 0) * has_left
            interval.lost += packet.fate == "lost"
            interval.dropped += packet.fate in ("dropped", "refused")
