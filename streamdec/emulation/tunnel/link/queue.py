"""The packets that wait for a link: first in, first out, with limits and perhaps CoDel."""

import math
from collections import deque

from streamdec.emulation.tunnel.link.ledger import Ledger, Packet
from streamdec.emulation.tunnel.plan import QueuePlan

_MTU_BYTES = 1500  # CoDel leaves a queue of no more than this alone
_INTERVALS_REMEMBERED = 16


class Queue:
    """Its `plan` may be replaced at any time. A lower limit drops nothing that waits already."""

    def __init__(self, plan: QueuePlan, ledger: Ledger) -> None:
        self.plan, self._ledger = plan, ledger
        self._waiting: deque[Packet] = deque()
        self.bytes = 0
        # CoDel's state, with the names of RFC 8289
        self._first_above_time, self._drop_next = math.inf, 0.0
        self._count = self._lastcount = 0
        self._dropping = False

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, packet: Packet, bit_rate: float) -> None:
        plan, size = self.plan, self.bytes + len(packet.data)
        most = min(plan.queue_bytes or math.inf, plan.queue_seconds * bit_rate / 8 or math.inf)
        if len(self) >= plan.queue_packets or (self._waiting and size > most):
            self._ledger.drop(packet, "limit", f"{len(self)} are waiting already")
        else:
            self._waiting.append(packet)
            self.bytes = size

    def take(self, now: float) -> Packet | None:
        """The dequeue routine of RFC 8289. Without CoDel no packet is ever fit to drop."""
        packet, doomed = self._head(now)
        if self._dropping:
            while doomed and now >= self._drop_next:
                self._ledger.drop(doomed, "codel")
                self._count += 1
                packet, doomed = self._head(now)
                if doomed:
                    self._drop_next = self._control_law(self._drop_next)
            self._dropping = doomed is not None
        elif doomed:
            self._ledger.drop(doomed, "codel")
            packet, _ = self._head(now)
            # If it was dropping lately, the rate that it reached then is a good first guess.
            is_recent = now - self._drop_next < _INTERVALS_REMEMBERED * self.plan.codel_interval
            delta = self._count - self._lastcount
            self._count = self._lastcount = delta if delta > 1 and is_recent else 1
            self._dropping, self._drop_next = True, self._control_law(now)
        return packet

    def drop_all(self) -> None:
        while self._waiting:
            self._ledger.drop(self._waiting.popleft(), "stop")
        self.bytes = 0

    def _head(self, now: float) -> tuple[Packet | None, Packet | None]:
        """The next packet, and the same again if the delay has been too long for an interval."""
        plan, packet = self.plan, self._waiting.popleft() if self._waiting else None
        self.bytes -= len(packet.data) if packet else 0
        is_above = packet and now - packet.entered >= plan.codel_target and self.bytes > _MTU_BYTES
        if is_above and plan.queue == "codel":
            self._first_above_time = min(self._first_above_time, now + plan.codel_interval)
        else:
            self._first_above_time = math.inf
        return packet, packet if now >= self._first_above_time else None

    def _control_law(self, time: float) -> float:
        return time + self.plan.codel_interval / math.sqrt(self._count)
