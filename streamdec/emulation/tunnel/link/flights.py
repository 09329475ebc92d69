"""The packets that are under way, each until its emulated time to leave.

That time comes from the packet's place in the stream, the receiver's delay and the propagation.
The real receiver only decides whether it leaves, so its computing is hidden unless it is too slow.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from streamdec.emulation.tunnel.link.ledger import Ledger, Packet
from streamdec.framing.packets import NUMBERS


@dataclass(slots=True)
class _Flight:
    packet: Packet
    frame: int
    decided_at: float  # the point by which the receiver has heard enough
    due: float = math.inf
    timed_at: float = math.inf  # by the host's clock
    is_sound: bool | None = None


class Flights:
    """A receiver does not report a loss. It shows when a later packet comes or the stream ends, or
    else after `patience` seconds."""

    def __init__(self, ledger: Ledger, patience: float) -> None:
        self._ledger, self._patience = ledger, patience
        self._untimed: deque[_Flight] = deque()
        self._timed: deque[_Flight] = deque()
        self._undecided: deque[_Flight] = deque()  # those of both, that the receiver still has

    def __len__(self) -> int:
        return len(self._untimed) + len(self._timed)

    @property
    def next_point(self) -> float:
        return self._untimed[0].decided_at if self._untimed else math.inf

    @property
    def next_due(self) -> float:
        """Infinite also while the receiver has not answered for the next one."""
        is_known = self._timed and self._timed[0].is_sound is not None
        return self._timed[0].due if is_known else math.inf

    def add(self, packet: Packet, frame: int, decided_at: float) -> None:
        self._ledger.sent += 1
        self._untimed.append(flight := _Flight(packet, frame, decided_at))
        self._undecided.append(flight)

    def end_stream_at(self, point: float) -> None:
        for flight in self._untimed:
            flight.decided_at = min(flight.decided_at, point)

    def pass_point(self, point: float, arrival_of: Callable[[float], float], now: float) -> None:
        while self.next_point <= point:
            flight = self._untimed.popleft()
            # A shrinking delay must not reorder them.
            earliest = self._timed[-1].due if self._timed else 0.0
            flight.due, flight.timed_at = max(arrival_of(flight.decided_at), earliest), now
            self._timed.append(flight)

    def decode(self, frame: int, data: bytes) -> None:
        """The receiver has a packet. `frame` may have wrapped, or be one that was given up."""
        while self._undecided and (frame - self._undecided[0].frame) % NUMBERS < NUMBERS // 2:
            flight = self._undecided.popleft()
            flight.is_sound = flight.frame % NUMBERS == frame
            if flight.is_sound:
                flight.packet.data = data

    def lose_undecided(self) -> None:
        while self._undecided:
            self._undecided.popleft().is_sound = False

    def give_up(self, emulated: float, now: float) -> None:
        """By both clocks, or a pause of this process would pass for the receiver's silence."""
        while self._undecided:
            flight = self._undecided[0]
            if min(emulated - flight.due, now - flight.timed_at) < self._patience:
                return
            self._undecided.popleft().is_sound = False

    def landing(self, now: float) -> Iterator[tuple[Packet, float]]:
        """The sound packets whose time has come, each with that time."""
        while self.next_due <= now:
            if (flight := self._timed.popleft()).is_sound:
                yield flight.packet, flight.due
            else:
                self._ledger.close(flight.packet, "lost")

    def is_due_by(self, seconds: float) -> bool:
        return bool(self._timed) and self._timed[0].due <= seconds

    def abandon(self) -> None:
        """Those that cannot arrive in time count as dropped, and no longer as sent."""
        for flight in *self._timed, *self._untimed:
            if flight.is_sound is False:
                self._ledger.close(flight.packet, "lost")
            else:
                self._ledger.sent -= 1
                self._ledger.drop(flight.packet, "stop")
        for flights in self._timed, self._untimed, self._undecided:
            flights.clear()
