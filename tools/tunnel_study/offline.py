"""A tunnel's links with real receivers but no clock and no sockets, for results that repeat."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from streamdec.cli.tunnel import command
from streamdec.cli.tunnel_config import Settings
from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.emulation.tunnel.link.link import State, both_ways
from streamdec.notices import Notices


class OfflineLink:
    """One direction of a tunnel with these flags. `packets` are all that have entered it, and
    `states` have the time and the state after each step."""

    def __init__(self, direction: str = "forward", **flags: Any) -> None:
        self.links = both_ways("offline", Settings(command, flags).plans(), Notices(), {})
        self.link = self.links[direction]
        self.states: list[tuple[float, State]] = []
        self.overdue = 0.0  # the longest that a packet was still in the receiver after its time
        self._closed: list[Packet] = []
        self._random = np.random.default_rng(0)
        self.link.ledger.readers.append(self._closed.append)

    @property
    def packets(self) -> list[Packet]:
        return sorted(self._closed, key=lambda packet: packet.number)

    def send(self, times: Iterable[float], size: int) -> "OfflineLink":
        for seconds in times:
            data = self._random.bytes(size)
            self.link.enter(data, float(seconds), note=data)
        return self

    def run(self, seconds: float, host_lag: float = 0) -> "OfflineLink":
        """Each step is computed up to `host_lag` late."""
        lags = np.random.default_rng(1)
        while self.link.until <= seconds:
            before = self.link.time
            self.link.step(min(self.link.until + host_lag * lags.random(), seconds))
            self.states.append((self.link.time, self.link.state))
            for packet, due in self.link.flights.landing(self.link.time):
                if packet.data != packet.note:
                    raise RuntimeError(f"packet {packet.number} was damaged")
                packet.left, self.overdue = due, max(self.overdue, before - due)
                self.link.ledger.close(packet, "delivered")
        return self

    def with_fate(self, fate: str) -> list[Packet]:
        return [packet for packet in self.packets if packet.fate == fate]

    def goodput(self, start: float, end: float) -> float:
        """Bits of packets a second."""
        sizes = (packet.size or 0 for packet in self._closed if start <= packet.left < end)
        return 8 * sum(sizes) / (end - start)
