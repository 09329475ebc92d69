"""Whose stream a link is decoding, and who is next.

A link has one open stream, which belongs to one connection. Messages from other connections wait
until it ends or its sender has no more, so that senders in a row stay whole and in order.
"""

import logging
from collections import deque
from typing import Any, NamedTuple

from streamdec.daemon.links.idle_clock import IdleClock
from streamdec.daemon.links.queues import LinkQueue, cost_of, ending
from streamdec.daemon.logs import Throttle
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.sockets.input import Connection
from streamdec.wire.native import NO_STREAM_ID, SymbolMessage
from streamdec.wire.rejection import Reason

# A sender that has closed still looks connected until its last messages are read.
_SECONDS_TO_LEAVE = 0.5
_REMEMBERED_STREAMS = 16


class _Arrival(NamedTuple):
    message: SymbolMessage
    connection: Connection
    time: float
    heard_at: float  # by the idle clock
    has_offset: bool  # bare samples have none, and follow whatever came before


class Senders:
    """It belongs to the dispatcher's thread. Others may read the counts and `is_streaming`."""

    def __init__(self, link: str, queue: LinkQueue, refusals: Refusals) -> None:
        self.owner: Connection | None = None
        self._heard_at = 0.0  # when the owner last sent
        self.waiting_bytes = 0
        self.restarts = self.conflicts = 0
        self._link, self._queue, self._refusals = link, queue, refusals
        self._stream_id = NO_STREAM_ID
        self._next_offset: int | None = None  # None while no stream is open
        self._waiting: dict[Connection, list[_Arrival]] = {}
        # Streams that lost their place unfinished, each by its id or else by its connection
        self._displaced: deque[int | Connection] = deque(maxlen=_REMEMBERED_STREAMS)
        # Who sent while another waited, and when
        self._overlap: tuple[Connection, float] | None = None
        self._throttle = Throttle()

    @property
    def is_streaming(self) -> bool:
        return self._next_offset is not None

    @property
    def is_contested(self) -> bool:
        return bool(self._waiting) or self._overlap is not None

    def is_in_step(self, connection: Connection, next_offset: int | None) -> bool:
        """Whether that connection's message at this offset, or at none, would just be queued."""
        is_next = self.is_streaming and next_offset in (None, self._next_offset)
        return is_next and connection is self.owner and not self.is_contested

    def offer(
        self,
        message: SymbolMessage,
        connection: Connection,
        time: float,
        heard_at: float,
        has_offset: bool,
    ) -> bool:
        """Queue the message, or have it wait. False if the link is contested."""
        if (
            connection is self.owner
            and message.offset == self._next_offset
            and message.stream_id == self._stream_id
            and not self._waiting
        ):
            self._put(message, time, heard_at)
            return True
        arrival = _Arrival(message, connection, time, heard_at, has_offset)
        if connection in self._waiting or not self._may_enter(arrival):
            self._waiting.setdefault(connection, []).append(arrival)
            self.waiting_bytes += cost_of(message)
        else:
            self._admit(arrival)
            if self._waiting:
                self._overlap = self._overlap or (connection, heard_at)
                self._admit_those_who_may()
        return not self.is_contested

    def hand_over(self) -> bool:
        """The sender that connected first stops waiting. False if none waits."""
        if not self._waiting:
            return False
        self._admit_all_of(min(self._waiting, key=_age))
        self._admit_those_who_may()
        return True

    def end_stream(self, now: float) -> bool:
        """End the open stream for its sender. False if there is none."""
        if self._next_offset is None:
            return False
        self._queue.put(ending(self._link, self._next_offset, self._stream_id), now)
        self._next_offset = None
        return True

    def silent_seconds(self, clock: IdleClock, now: float) -> float:
        return clock.time(self.owner, now) - self._heard_at if self.owner else 0.0

    def look_for_conflict(self, clock: IdleClock, now: float) -> None:
        if self._overlap is None:
            return
        connection, since = self._overlap
        if clock.time(connection, now) - since > _SECONDS_TO_LEAVE:
            if connection.closed_at is None:
                self._report_conflict()
            self._overlap = None

    def _may_enter(self, arrival: _Arrival) -> bool:
        if self._next_offset is None or arrival.connection is self.owner:
            return True
        is_next = arrival.has_offset and arrival.message.offset == self._next_offset > 0
        return is_next and not self._is_another_stream(arrival)

    def _is_another_stream(self, arrival: _Arrival) -> bool:
        if stream_id := arrival.message.stream_id:
            return stream_id != self._stream_id
        return arrival.has_offset and arrival.connection in self._displaced

    def _admit_those_who_may(self) -> None:
        while ready := [who for who, line in self._waiting.items() if self._may_enter(line[0])]:
            self._admit_all_of(min(ready, key=_age))

    def _admit_all_of(self, connection: Connection) -> None:
        for arrival in self._waiting.pop(connection):
            self.waiting_bytes -= cost_of(arrival.message)
            self._admit(arrival)

    def _admit(self, arrival: _Arrival) -> None:
        message = arrival.message
        if not arrival.has_offset:
            message = message._replace(offset=self._next_offset or 0)
        if self._next_offset is not None and not self._follow(arrival, message.offset):
            return
        if self._displaced and (who := message.stream_id or arrival.connection) in self._displaced:
            self._displaced.remove(who)
            self._report_conflict()
        if self._next_offset is None:
            self._stream_id = message.stream_id
        elif message.stream_id != self._stream_id:  # it carries on another sender's stream
            message = message._replace(stream_id=self._stream_id)
        self.owner = arrival.connection
        self._put(message, arrival.time, arrival.heard_at)

    def _put(self, message: SymbolMessage, time: float, heard_at: float) -> None:
        self._heard_at = heard_at
        self._next_offset = None if message.end else message.offset + message.values.size
        self._queue.put(message, time)

    def _follow(self, arrival: _Arrival, offset: int) -> bool:
        """Deal with whatever lies between the open stream and this message. False to refuse it."""
        expected, owner = self._next_offset, self.owner
        assert expected is not None and owner is not None
        has_moved = arrival.connection is not owner
        is_another = self._is_another_stream(arrival)
        if offset < expected and arrival.message.stream_id and not is_another:
            detail = f"offset {offset} is repeated or late: the stream is at {expected}"
            self._refusals.add(Reason.STALE, detail, link=self._link)
            return False
        if is_another or offset < expected:
            if self._stream_id or has_moved:
                self._displaced.append(self._stream_id or owner)
            self.restarts += 1
            cause = "another stream began" if is_another or has_moved else "the offset went back"
            self._warn(f"stream ended unfinished: {cause}", at=expected, next=offset)
            self.end_stream(arrival.time)
        elif offset > expected:
            cause = ": the sender reconnected, as ZMTP heartbeats make it do under backpressure"
            self._warn(f"symbols lost{cause * has_moved}", at=expected, symbols=offset - expected)
        elif has_moved and not arrival.has_offset and owner.closed_at is None:
            self._displaced.append(owner)
        return True

    def _report_conflict(self) -> None:
        self.conflicts += 1
        self._warn("two live senders on one link: give each a name or an input of its own")

    def _warn(self, message: str, **facts: Any) -> None:
        self._throttle.log(message, logging.WARNING, message, link=self._link, **facts)


def _age(connection: Connection) -> int:
    return connection.number
