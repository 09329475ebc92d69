"""Reading an input socket fairly, and knowing which connection each message came on."""

import time
from collections import deque
from dataclasses import dataclass

import zmq

from streamdec.daemon.sockets.connections import NUMBER_PROPERTY, UNKNOWN_DESCRIPTOR
from streamdec.daemon.sockets.zmq_socket import ZmqSocket
from streamdec.wire.delivery import unread_bytes
from streamdec.wire.endpoints import QUEUED_MESSAGES, receive_frames
from streamdec.wire.native import Frame

_EVENTS, _DESCRIPTOR = int(zmq.EVENTS), int(zmq.SRCFD)
# While it has messages to give, ZeroMQ looks for peers that have woken only every 100 frames.
_SECONDS_BETWEEN_LOOKS = 0.0005
_LARGE_MESSAGE_BYTES = 4 << 20


@dataclass(eq=False, slots=True)
class Connection:
    number: int  # a later connection has a higher one
    descriptor: int
    last_read: int = 0  # the reader's count at its latest message, or when it was seen closed
    sends_large: bool = False
    closed_at: float | None = None
    is_drained: bool = False  # closed, and all its messages are read
    waits_when_heard: float = 0.0  # these two are the idle clock's, in seconds
    silent_waits: float = 0.0


Received = tuple[Connection, list[Frame]]


class FairReader:
    """ZeroMQ takes one message from each connection in turn, and cannot leave one out."""

    def __init__(self, socket: ZmqSocket) -> None:
        self.count = 0
        self._socket, self._connections = socket.raw, socket.connections
        self._are_numbered = socket.uses_zap  # or else known by descriptors, which get used again
        self._senders: dict[str | int, Connection] = {}
        self._read_ahead: deque[Received] = deque()
        self._highest_number = 0
        self._empty_at = self._looked_at = 0.0
        self._was_empty, self._has_large_sender = True, False
        self._halved_after = 0  # so many handshakes
        self._mark = 0.0, 0  # a time, and the count then

    def read(self, *, wait: bool) -> Received | None:
        if self._read_ahead:
            return self._read_ahead.popleft()
        received = self._receive(wait)
        if received and (number := received[0].number) > self._highest_number:
            if number > self._highest_number + 1:
                received = self._oldest_of_a_round(received)
            self._highest_number = max(known.number for known in self._senders.values())
        return received

    def fall_behind(self) -> None:
        """The daemon's queue is full, so ZeroMQ's will fill.

        Those count messages. Small ones are slow in a shorter queue, so it is halved only for large
        ones. Any less than half would stall a live connection, whose reader reports every half.
        """
        self._connections.is_behind = True
        if self._has_large_sender and self._halved_after != (
            handshakes := self._connections.handshakes
        ):
            self._halved_after = handshakes
            self._socket.get(_EVENTS)  # takes the newest connections in
            self._socket.rcvhwm = QUEUED_MESSAGES // 2

    def has_nothing_from(self, connection: Connection, since: float) -> bool:
        """Whether the socket was empty after `since`, or has long had only others' messages."""
        return self._has_gone_round(since, connection.last_read)

    def has_read_a_round_since(self, count: int) -> bool:
        """With room to spare, as ZeroMQ reorders its turns and may have connections not met yet."""
        return self.count - count > 2 * (len(self._senders) + QUEUED_MESSAGES)

    def retire(self, now: float) -> list[Connection]:
        """Mark the connections that are drained by now, and return them."""
        drained = []
        for key, connection in list(self._senders.items()):
            if connection.closed_at is None:
                if not self._connections.is_open(connection.descriptor, connection.number):
                    connection.closed_at, connection.last_read = now, self.count
            elif self.has_nothing_from(connection, connection.closed_at):
                connection.is_drained = True
                drained.append(self._senders.pop(key))
        if self._has_gone_round(*self._mark):
            closings = self._connections.closings
            while closings and closings[0] < self._mark[0]:
                closings.popleft()
            self._mark = now, self.count
        self._connections.undrained = sum(bool(known.closed_at) for known in self._senders.values())
        self._has_large_sender = any(known.sends_large for known in self._senders.values())
        return drained

    def discard(self) -> int:
        """Give up the input that has reached this machine, and return its bytes."""
        size = sum(map(unread_bytes, self._connections.descriptors))
        for _ in range(QUEUED_MESSAGES * (len(self._senders) + 1)):  # senders may never stop
            if (received := self.read(wait=False)) is None:
                break
            size += sum(map(len, received[1]))
        return size

    def _has_gone_round(self, since: float, count: int) -> bool:
        is_round = self._empty_at > since or self.has_read_a_round_since(count)
        return is_round and not self._read_ahead

    def _receive(self, wait: bool) -> Received | None:
        asked_at = time.monotonic()
        may_have_more = True
        if not self._was_empty and asked_at - self._looked_at > _SECONDS_BETWEEN_LOOKS:
            self._looked_at = asked_at
            may_have_more = bool(self._socket.get(_EVENTS))  # also quicker than a failed read
        frames = receive_frames(self._socket, wait=wait) if wait or may_have_more else None
        self._was_empty = frames is None
        if frames is None:
            self._empty_at, self._looked_at, self._connections.is_behind = asked_at, 0.0, False
            return None
        payload = frames[-1]
        key = payload.get(NUMBER_PROPERTY) if self._are_numbered else _descriptor_of(payload)
        if (connection := self._senders.get(key)) is None:
            number = int(key) if self._are_numbered else self._connections.next_number()
            connection = self._senders[key] = Connection(number, _descriptor_of(payload))
        self.count = connection.last_read = self.count + 1
        if len(payload) > _LARGE_MESSAGE_BYTES:
            connection.sends_large = self._has_large_sender = True
        return connection, frames

    def _oldest_of_a_round(self, first: Received) -> Received:
        """ZeroMQ's turns come in any order, but a sender that connected earlier goes first."""
        round_, seen = [first], {first[0]}
        while received := self._receive(wait=False):
            round_.append(received)
            if received[0] in seen:
                break
            seen.add(received[0])
        self._read_ahead.extend(sorted(round_, key=lambda received: received[0].number))
        return self._read_ahead.popleft()


def _descriptor_of(payload: Frame) -> int:
    try:
        return int(payload.get(_DESCRIPTOR))
    except zmq.ZMQError:
        return UNKNOWN_DESCRIPTOR
