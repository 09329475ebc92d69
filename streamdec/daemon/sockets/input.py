"""Reading an input socket fairly, and knowing which connection each message came on.

ZeroMQ takes one message from each connection in turn, and cannot leave one out. A *round* is one
turn of every connection. It never says that a closed connection has no more messages: that is so
once a round has passed without one.
"""

import time
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import zmq

from streamdec.daemon.sockets.joiner import Joiner
from streamdec.daemon.sockets.origins import (
    UNKNOWN_DESCRIPTOR,
    descriptor_of,
    metadata_of,
    number_of,
)
from streamdec.daemon.sockets.zmq_socket import ZmqSocket
from streamdec.wire.delivery import unread_bytes
from streamdec.wire.endpoints import QUEUED_MESSAGES, receive_frames
from streamdec.wire.native import Frame
from streamdec.wire.sequel import Sequel

_EVENTS = int(zmq.EVENTS)  # asking for these makes ZeroMQ look for new and woken connections
# By itself it looks only every 100 frames, as long as it has messages to give.
_SECONDS_BETWEEN_LOOKS = 0.0005
_LARGE_MESSAGE_BYTES = 4 << 20


@dataclass(eq=False, slots=True)
class Connection:
    """One that has sent a message. All ZMTP 2 peers of a socket count as one."""

    number: int  # a later connection has a higher one
    descriptor: int
    last_frame: Frame = None  # kept, so that no other connection gets its metadata's address
    last_read: int = 0  # the reader's count at its latest message, or when it was seen closed
    sends_large: bool = False
    closed_at: float | None = None
    is_drained: bool = False  # closed, and all its messages are read
    waits_when_heard: float = 0.0  # these two are the idle clock's, in seconds
    silent_waits: float = 0.0


Received = tuple[Connection, list[Frame], int]  # and how many messages were joined into it


class FairReader:
    def __init__(self, socket: ZmqSocket, max_message_bytes: int) -> None:
        self.count = 0  # of the messages read
        self._joiner = Joiner(socket.raw, max_message_bytes)
        self._socket, self._connections = socket.raw, socket.connections
        self._state = socket.connections.reader
        fallback = number_of if socket.connections.uses_zap else descriptor_of
        self._key_of: Callable[[Frame], Hashable] = metadata_of or fallback
        self._known: dict[Hashable, Connection] = {}
        self._newest_on: dict[int, Connection] = {}  # by descriptor
        self._read_ahead: deque[Received] = deque()
        self._highest_number = 0
        self._empty_at = self._looked_at = 0.0
        self._was_empty, self._has_large_sender = True, False
        self._handshakes_when_halved = 0
        self._round_began = 0.0, 0  # a time, and the count then

    @property
    def is_joining(self) -> bool:
        return self._joiner.is_following

    @property
    def napped_seconds(self) -> float:
        """Since the first message of the latest run, if that is what was read last."""
        return self._joiner.napped_seconds

    @property
    def has_read_ahead(self) -> bool:
        return bool(self._read_ahead or self._joiner.stranger)

    @property
    def has_run_dry(self) -> bool:
        """The socket was empty right after the latest message."""
        return self._was_empty and not self._read_ahead

    def join(self, connection: Connection, sequel: Sequel) -> None:
        """Read messages that fit `sequel` in runs, until another comes or `stop_joining`.
        It must not have read ahead."""
        if metadata_of:
            self._joined = connection
            self._joiner.follow(sequel, metadata_of(connection.last_frame))

    def stop_joining(self) -> None:
        self._joiner.is_following = False

    def read(self, *, wait: bool, naps: int = 0) -> Received | None:
        """A run may take so many `naps`, to wait for messages that are still on their way."""
        self._joiner.napped_seconds = 0.0
        if self._connections.held:
            self._meet_new_senders()
        if self._read_ahead:
            return self._read_ahead.popleft()
        received = self._receive(wait, naps if self.is_joining else 0)
        if received and (number := received[0].number) > self._highest_number:
            if number > self._highest_number + 1:  # an earlier sender may be waiting for its turn
                self._read_a_round(received)
                received = self._read_ahead.popleft()
            self._highest_number = max(known.number for known in self._known.values())
        return received

    def fall_behind(self) -> None:
        """The daemon's queue is full, so ZeroMQ's queues will fill.

        Those count messages, not bytes, so they are halved while a sender's messages are large.
        Small messages would be slow in a shorter queue. Any less than half would stall a sender,
        because ZeroMQ tells it of new room only after half a full-length queue.
        """
        self._meet_new_senders()
        self._state.is_behind = True
        handshakes = self._connections.handshakes
        if self._has_large_sender and self._handshakes_when_halved != handshakes:
            self._handshakes_when_halved = handshakes
            self._socket.get(_EVENTS)
            self._socket.rcvhwm = QUEUED_MESSAGES // 2

    def has_nothing_from(self, connection: Connection, since: float) -> bool:
        """Whether the socket was empty after `since`, or has long had only others' messages."""
        return self._has_gone_round(since, connection.last_read)

    def has_read_a_round_since(self, count: int) -> bool:
        """With room to spare, as ZeroMQ reorders its turns and may have connections not met yet."""
        return self.count - count > 2 * (len(self._known) + QUEUED_MESSAGES)

    def retire(self, now: float) -> list[Connection]:
        """Mark the connections that are drained by now, and return them."""
        drained = []
        for key, connection in list(self._known.items()):
            if connection.closed_at is None:
                if not self._is_open(connection):
                    connection.closed_at, connection.last_read = now, self.count
            elif self.has_nothing_from(connection, connection.closed_at):
                connection.is_drained, connection.last_frame = True, None
                drained.append(self._known.pop(key))
        if self._has_gone_round(*self._round_began):
            closings = self._state.closings
            while closings and closings[0] < self._round_began[0]:
                closings.popleft()
            self._round_began = now, self.count
        self._state.undrained = sum(bool(known.closed_at) for known in self._known.values())
        self._has_large_sender = any(known.sends_large for known in self._known.values())
        return drained

    def discard(self) -> int:
        """Give up the input that has reached this machine, and return its bytes."""
        size = sum(map(unread_bytes, self._connections.descriptors))
        size += sum(len(frame) for _, frames, _ in self._read_ahead for frame in frames)
        for _ in range(QUEUED_MESSAGES * (len(self._known) + 1)):  # senders may never stop
            if (received := self._receive(wait=False)) is None:
                break
            size += sum(map(len, received[1]))
        return size

    def _is_open(self, connection: Connection) -> bool:
        if connection.descriptor == UNKNOWN_DESCRIPTOR:
            return self._connections.count > 0
        is_newest = connection is self._newest_on[connection.descriptor]
        return is_newest and self._connections.is_open(connection.descriptor, connection.number)

    def _has_gone_round(self, since: float, count: int) -> bool:
        is_round = self._empty_at > since or self.has_read_a_round_since(count)
        return is_round and not self.has_read_ahead

    def _receive(self, wait: bool, naps: int = 0) -> Received | None:
        joiner, asked_at = self._joiner, time.monotonic()
        if frames := joiner.stranger:
            joiner.stranger = None
            return self._from_its_connection(frames)
        may_have_more = True
        if not self._was_empty and asked_at - self._looked_at > _SECONDS_BETWEEN_LOOKS:
            self._looked_at = asked_at
            may_have_more = bool(self._socket.get(_EVENTS))  # also quicker than a failed read
        self._state.is_idle = wait and not naps and (self._was_empty or not may_have_more)
        if joiner.is_following:
            run, count, is_empty = joiner.receive(wait, naps)
        else:
            frames = receive_frames(self._socket, wait=wait) if wait or may_have_more else None
            count, is_empty = 0, frames is None
        self._state.is_idle, self._was_empty = False, is_empty
        if is_empty:
            self._empty_at, self._looked_at = asked_at, 0.0
            self._state.is_behind &= bool(self._read_ahead)
        if count:
            self.count = self._joined.last_read = self.count + count
            return self._joined, run, count
        if joiner.stranger:
            return self._receive(wait)
        return self._from_its_connection(frames) if frames else None

    def _from_its_connection(self, frames: list[Frame]) -> Received:
        key = self._key_of(frames[0])
        connection = self._known.get(key) or self._meet(key, frames[0])
        connection.last_frame = frames[0]
        self.count = connection.last_read = self.count + 1
        if len(frames[-1]) > _LARGE_MESSAGE_BYTES:
            connection.sends_large = self._has_large_sender = True
        return connection, frames, 1

    def _meet(self, key: Hashable, frame: Frame) -> Connection:
        connections, descriptor = self._connections, descriptor_of(frame)
        number = (connections.uses_zap and number_of(frame)) or connections.next_number()
        connection = self._known[key] = Connection(number, descriptor)
        if self._newest_on.setdefault(descriptor, connection).number < number:
            self._newest_on[descriptor] = connection
        return connection

    def _meet_new_senders(self) -> None:
        """Give them their first turn, even with the queue full, as a later one waits for that."""
        connections, changes = self._connections, self._connections.changes
        if connections.held and self._state.changes_met < changes:
            # An open connection refills ZeroMQ's queue, so what is taken from it adds to memory.
            if sum(self._is_open(sender) for sender, *_ in self._read_ahead) < connections.limit:
                self._socket.get(_EVENTS)
                self._read_a_round()
            self._state.changes_met = changes

    def _read_a_round(self, *already_read: Received) -> None:
        """Into the read-ahead. ZeroMQ's turns come in any order, but earlier senders go first."""
        self.stop_joining()
        round_, seen = list(already_read), {sender for sender, *_ in already_read}
        while received := self._receive(wait=False):
            round_.append(received)
            if received[0] in seen:
                break
            seen.add(received[0])
        self._read_ahead.extend(sorted(round_, key=lambda received: received[0].number))
