"""The connections of one socket: counted, limited and logged, as its monitor tells of them."""

import logging
import os
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import zmq

from streamdec.daemon.logs import Throttle
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.wiring import SocketPlan
from streamdec.daemon.sockets.descriptors import Descriptors
from streamdec.wire.delivery import Monitor, unread_bytes
from streamdec.wire.endpoints import Socket
from streamdec.wire.rejection import Reason

NUMBER_PROPERTY = b"X-Connection"  # of each message
UNKNOWN_DESCRIPTOR = -1  # that of all old peers, whose messages tell none
_OPENINGS = (zmq.EVENT_ACCEPTED, zmq.EVENT_CONNECTED)
_HANDSHAKE_FAILURES = (zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
# Not failures to accept, which ZeroMQ repeats as fast as it can while descriptors are short.
_EVENTS = sum(
    (
        *_OPENINGS,
        *_HANDSHAKE_FAILURES,
        zmq.EVENT_HANDSHAKE_SUCCEEDED,
        zmq.EVENT_DISCONNECTED,
        zmq.EVENT_CONNECT_RETRIED,
    )
)
_MOST_UNREAD_EVENTS = 1000


class _Peer(NamedTuple):
    lowest_number: int  # an earlier connection on the same descriptor had a lower one
    copy: int | None  # of the descriptor of a sender on ipc, to see what ZeroMQ leaves unread


class Connections:
    """The watcher's thread calls `follow`, `admits` and `next_number`. Any thread may read."""

    def __init__(
        self,
        plan: SocketPlan,
        socket: Socket,
        limit: int,
        descriptors: Descriptors,
        refusals: Refusals,
    ) -> None:
        self.plan, self.address = plan, plan.endpoint.address
        self.monitor = Monitor(socket, _EVENTS, _MOST_UNREAD_EVENTS)
        self.handshakes = self.disconnects = 0
        self.was_talking = False
        self.given_up_at: float | None = None  # when a connecting socket last fell silent
        # ZeroMQ keeps the messages of a sender that has closed. The reader keeps these up to date.
        self.is_behind = False  # the queue has been full since the socket was last empty
        self.closings: deque[float] = deque()  # when those closed that it may not have met yet
        self.undrained = 0  # closed ones that it has met
        self._limit, self._descriptors, self._refusals = limit, descriptors, refusals
        self._open: dict[int, _Peer] = {}  # by descriptor
        self._unwanted: dict[int, str] = {}  # descriptors still to be shut, and why
        self._numbered = 0
        self._has_refused = False
        self._throttle = Throttle()

    @property
    def count(self) -> int:
        return len(self._open)

    @property
    def descriptors(self) -> list[int]:
        return list(self._open)

    def is_open(self, descriptor: int, number: int) -> bool:
        if descriptor == UNKNOWN_DESCRIPTOR:
            return bool(self._open)
        peer = self._open.get(descriptor)
        return peer is not None and peer.lowest_number <= number

    def next_number(self) -> int:
        self._numbered += 1
        return self._numbered

    def admits(self, key: bytes) -> bool:
        if key in self.plan.allowed:
            return True
        self._refusals.add(Reason.UNAUTHORIZED, "the key is not in curve_allow", key=key.decode())
        return False

    def follow(self) -> None:
        self._read_events()
        while self._unwanted:
            descriptor, why = next(iter(self._unwanted.items()))
            with self._descriptors.borrowed(descriptor) as connection:
                # ZeroMQ tells of a close before it frees the number. If it has not, this is it.
                if descriptor not in self._read_events():
                    self._unwanted.pop(descriptor)
                    self._has_refused = True
                    self._refusals.add(Reason.PEER_LIMIT, why, endpoint=self.address)
                    connection.shut()

    def close(self) -> None:
        for descriptor in self.descriptors:
            self._forget(descriptor)

    def _read_events(self) -> set[int]:
        """Returns the descriptors that were closed."""
        closed = set()
        for event, value in self.monitor.read():
            self.given_up_at = None  # a retry is announced at once
            if event in _OPENINGS:
                self._note_opening(value)
            elif event == zmq.EVENT_DISCONNECTED:
                closed.add(value)
                self._note_closing(value)
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.handshakes += 1
                self.was_talking, self._has_refused = True, False
                self._log(logging.INFO, "peer connected")
                if self.count > 1 and self.plan.endpoint.kind == "push":
                    warning = "several consumers on a PUSH output: each gets only a part"
                    self._log(logging.WARNING, warning)
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL and self.plan.keys:
                detail = "the peer does not use CURVE, or has another server key"
                self._refusals.add(Reason.UNAUTHORIZED, detail, endpoint=self.address)
            elif event in _HANDSHAKE_FAILURES and not self._has_refused:
                warning = "handshake failed: check the peer's socket type and CURVE, and old_peers"
                self._log(logging.WARNING, warning)
        return closed

    def _note_opening(self, descriptor: int) -> None:
        self.was_talking = False
        self._forget(descriptor)  # a connecting socket that was revived tells of no close
        closed = len(self.closings) + self.undrained if self.is_behind else 0
        if self.plan.endpoint.bind and self.count + closed >= self._limit:
            self._unwanted[descriptor] = f"a connection would exceed max_peers, {self._limit}"
        elif self.count and not self._descriptors.take(self.plan):  # the first has its own
            self._unwanted[descriptor] = self._descriptors.shortage
        else:
            copy = None
            if self.plan.may_be_cut_off:
                with suppress(OSError):
                    copy = os.dup(descriptor)
            self._open[descriptor] = _Peer(self._numbered + 1, copy)

    def _note_closing(self, descriptor: int) -> None:
        self._unwanted.pop(descriptor, None)
        if (peer := self._open.get(descriptor)) is None:
            return
        had_handshake = self._numbered >= peer.lowest_number
        if had_handshake and peer.copy is not None and (lost := unread_bytes(peer.copy)):
            detail = (
                f"an ipc connection closed with {lost} bytes unread, which ZeroMQ drops: "
                "use tcp, or keep the sender open until its bits have returned"
            )
            self._refusals.add(Reason.CUT_OFF, detail, endpoint=self.address)
        self._forget(descriptor)
        if had_handshake and self.plan.side == "input":
            self.closings.append(time.monotonic())
        self.disconnects += 1
        self._log(logging.INFO, "peer disconnected")
        if not self.plan.endpoint.bind:
            self.given_up_at = time.monotonic()

    def _forget(self, descriptor: int) -> None:
        if peer := self._open.pop(descriptor, None):
            if peer.copy is not None:
                os.close(peer.copy)
            if self._open:
                self._descriptors.give_back(self.plan)

    def _log(self, level: int, message: str) -> None:
        self._throttle.log(message, level, message, endpoint=self.address, peers=self.count)
