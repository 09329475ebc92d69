"""The loop that moves packets between a tunnel's ends and its two links, on one thread."""

import math
import select
import time
from collections.abc import Callable

import numpy as np

from streamdec.emulation.tunnel.ends import Ends
from streamdec.emulation.tunnel.link import LinkPlan, TunnelLink
from streamdec.errors import InputError
from streamdec.notices import Notices
from streamdec.transmitter.pacing import TICK_SECONDS
from streamdec.wire.client import Client
from streamdec.wire.native import checked_name

_DIRECTIONS = ("forward", "return")
_LONGEST_WAIT_SECONDS = 0.1  # how soon a request to stop is seen
_SECONDS_TO_ANSWER, _SECONDS_TO_END = 10, 2


class Tunnel:
    """`unsent` counts the packets that crossed a link, but that the far end would not take."""

    def __init__(self, name: str, plan: LinkPlan, ends: Ends, seed: int) -> None:
        self._ends, self._notices = ends, Notices()
        self.links = [
            TunnelLink(checked_name(f"{name}-{direction}"), plan, 2 * seed + index, self._notices)
            for index, direction in enumerate(_DIRECTIONS)
        ]
        self._named = {link.name: link for link in self.links}
        self.unsent = [0, 0]

    def greet(self, client: Client) -> None:
        """An empty stream shows that the daemon is there, and whether it expects packets."""
        ids = {client.send(np.empty(0, np.float32), link.name, end=True) for link in self.links}
        deadline = time.monotonic() + _SECONDS_TO_ANSWER
        while ids and (message := client.receive(max(0.0, deadline - time.monotonic()))):
            if message.end and message.stream_id in (*ids, None):
                if message.framing != "packets":
                    raise InputError("the daemon must be started with --framing packets")
                ids.discard(message.stream_id or 0)
        if ids:
            raise TimeoutError(
                f"the daemon did not answer for {_SECONDS_TO_ANSWER} s: is it running at --input "
                "and --output, on the native wire, with no other consumer?"
            )

    def run(self, client: Client, should_stop: Callable[[], bool]) -> None:
        for link in self.links:
            link.start()
        while not should_stop():
            is_taken = [link.transmit(client) for link in self.links]
            self._collect(client, 0)
            self._deliver(time.monotonic())
            waits = [
                link.pacer.wait_seconds if all(is_taken) else TICK_SECONDS for link in self.links
            ]
            waits += [due - time.monotonic() for link in self.links if (due := link.next_arrival)]
            timeout = max(0.0, min(*waits, _LONGEST_WAIT_SECONDS))
            watched = [*self._ends.descriptors, client._output_descriptor]
            for descriptor in select.select(watched, [], [], timeout)[0]:
                if descriptor != watched[-1]:
                    for index, packet, note in self._ends.receive(descriptor):
                        self.links[index].queue.put(packet, note)

    def finish(self, client: Client) -> None:
        """Deliver at once what is under way. What still waits in a queue counts as dropped."""
        for link in self.links:
            link.finish(client, _SECONDS_TO_END)
        ended, deadline = 0, time.monotonic() + _SECONDS_TO_END
        while ended < len(self.links) and time.monotonic() < deadline:
            ended += self._collect(client, _LONGEST_WAIT_SECONDS)
        self._deliver(math.inf)

    def _collect(self, client: Client, timeout: float) -> int:
        """Take all that the daemon has sent. Returns how many streams that ends."""
        ended = 0
        while message := client.receive(timeout):
            link, timeout = self._named.get(message.link), 0
            if link and message.stream_id == link.stream_id:
                ended += message.end
                if message.packet is not None:
                    link.accept(message)
        return ended

    def _deliver(self, until: float) -> None:
        for index, link in enumerate(self.links):
            for packet, note in link.arrivals(until):
                try:
                    self._ends.send(index, packet, note)
                except OSError as error:
                    self.unsent[index] += 1
                    why = f"{error.strerror}; is its interface up?"
                    self._notices.say("unsent", f"a packet could not leave {link.name}: {why}")
