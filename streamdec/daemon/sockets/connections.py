"""The connections of one socket: counted, limited and logged, as its monitor tells of them.

A new connection is held back until it is admitted, so that a sender that is refused has sent
nothing. With ZAP, ZeroMQ does that. Without, a TCP listener is corked: its connections inherit the
cork, which keeps ZeroMQ's greeting from the peer.
"""

import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import zmq

from streamdec.daemon.logs import Throttle
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.wiring import SocketPlan
from streamdec.daemon.sockets.descriptors import Descriptors
from streamdec.wire.delivery import Monitor, unread_bytes
from streamdec.wire.endpoints import Socket
from streamdec.wire.rejection import Reason

_OPENINGS = (zmq.EVENT_ACCEPTED, zmq.EVENT_CONNECTED)
_FAILURES = (zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
# ACCEPT_FAILED is left out: ZeroMQ repeats it as fast as it can while descriptors are short.
_EVENTS = sum(
    (
        *_OPENINGS,
        *_FAILURES,
        zmq.EVENT_LISTENING,
        zmq.EVENT_HANDSHAKE_SUCCEEDED,
        zmq.EVENT_DISCONNECTED,
        zmq.EVENT_CONNECT_RETRIED,
    )
)
_MOST_UNREAD_EVENTS = 1000


class _Peer(NamedTuple):
    lowest_number: float  # an earlier connection on the same descriptor had a lower one
    handshakes_before: int
    copy: int | None  # of the descriptor of a sender on ipc, to see what ZeroMQ leaves unread


@dataclass(slots=True)
class ReaderState:
    """What admitting a connection must know of an input's reader, which keeps it up to date."""

    is_idle: bool = True  # it waits on an empty socket
    is_behind: bool = False  # the queue has been full since the socket was last empty
    changes_met: int = 0  # `Connections.changes`, when it last gave every connection a turn
    closings: deque[float] = field(default_factory=deque)  # times of closes it may not have met
    undrained: int = 0  # closed connections that it has met
    wake: Callable[[], None] = lambda: None

    @property
    def closed_senders(self) -> int:
        """Those whose messages may still fill ZeroMQ's queues, and so count against the limit."""
        return len(self.closings) + self.undrained if self.is_behind else 0


class Connections:
    """The watcher's thread calls `follow` and `admits`. Any thread may read.

    Numbers are given out by the watcher with ZAP, and else by the reader as it meets each sender.
    """

    def __init__(
        self,
        plan: SocketPlan,
        socket: Socket,
        limit: int,
        descriptors: Descriptors,
        refusals: Refusals,
        *,
        uses_zap: bool,
    ) -> None:
        self.uses_zap = uses_zap
        self.plan, self.address = plan, plan.endpoint.address
        self.monitor = Monitor(socket, _EVENTS, _MOST_UNREAD_EVENTS)
        self.handshakes = self.disconnects = 0
        self.changes = 0  # handshakes and closes of ZMTP 3 peers, after which messages may wait
        self.admit_old_peers: Callable[[], None] | None = None  # turns ZAP off, if that can be done
        self.was_talking = False  # the latest connection got through its handshake
        self.given_up_at: float | None = None  # when a connecting socket last fell silent
        self.reader = ReaderState()
        self.held: dict[int, int] = {}  # new descriptors, each with `changes` when it opened
        self.limit, self._descriptors, self._refusals = limit, descriptors, refusals
        self._open: dict[int, _Peer] = {}  # by descriptor
        self._unwanted: dict[int, str] = {}  # descriptors still to be shut, and why
        self._numbered = 0
        self._last_event = 0
        self._throttle = Throttle()

    @property
    def count(self) -> int:
        return len(self._open)

    @property
    def descriptors(self) -> list[int]:
        return list(self._open)

    def is_open(self, descriptor: int, number: int) -> bool:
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
        while (descriptor := self._next_to_settle()) is not None:
            with self._descriptors.borrowed(descriptor) as connection:
                # ZeroMQ tells of a close before it frees the descriptor, so this one is the same.
                if descriptor in self._read_events():
                    continue
                if why := self._unwanted.pop(descriptor, None):
                    self._refusals.add(Reason.PEER_LIMIT, why, endpoint=self.address)
                    connection.shut()
                else:
                    del self.held[descriptor]
                    peer = self._open[descriptor]
                    self._open[descriptor] = peer._replace(lowest_number=self._numbered + 1)
                    connection.cork(False)
        if self.held:
            self.reader.wake()

    def close(self) -> None:
        for descriptor in self.descriptors:
            self._forget(descriptor)

    def _next_to_settle(self) -> int | None:
        """A descriptor to shut or to let through.

        ZeroMQ's turns come in any order. So a sender waits until the reader has met those before
        it, which makes the order of meeting that of connecting.
        """
        met = math.inf if self.reader.is_idle else self.reader.changes_met
        due = (descriptor for descriptor, changes in self.held.items() if changes <= met)
        return next(chain(self._unwanted, due), None)

    def _read_events(self) -> set[int]:
        """Returns the descriptors that were closed."""
        closed = set()
        for event, value in self.monitor.read():
            self.given_up_at = None  # a retry is announced at once
            if event in _OPENINGS:
                self._note_opening(value)
            elif event == zmq.EVENT_LISTENING and not self.uses_zap:
                with self._descriptors.borrowed(value) as listener:
                    listener.cork(True)
            elif event == zmq.EVENT_DISCONNECTED:
                closed.add(value)
                self._note_closing(value)
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.handshakes += 1
                self.changes += 1
                self.was_talking = True
                self._log(logging.INFO, "peer connected")
                if self.count > 1 and self.plan.endpoint.kind == "push":
                    warning = "several consumers on a PUSH output: each gets only a part"
                    self._log(logging.WARNING, warning)
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL and self.plan.keys:
                detail = "the peer does not use CURVE, or has another server key"
                self._refusals.add(Reason.UNAUTHORIZED, detail, endpoint=self.address)
            self._last_event = event
        return closed

    def _note_opening(self, descriptor: int) -> None:
        self.was_talking = False
        self._forget(descriptor)  # a connecting socket that was revived tells of no close
        if self.plan.endpoint.bind and self.count + self.reader.closed_senders >= self.limit:
            self._unwanted[descriptor] = f"a connection would exceed max_peers, {self.limit}"
        elif self.count and not self._descriptors.take(self.plan):  # the first has its own
            self._unwanted[descriptor] = self._descriptors.shortage
        else:
            copy = None
            if self.plan.may_be_cut_off:
                with suppress(OSError):
                    copy = os.dup(descriptor)
            is_held = self.plan.endpoint.bind and not self.uses_zap
            lowest_number = math.inf if is_held else self._numbered + 1
            self._open[descriptor] = _Peer(lowest_number, self.handshakes, copy)
            if is_held:
                self.held[descriptor] = self.changes

    def _note_closing(self, descriptor: int) -> None:
        self._unwanted.pop(descriptor, None)
        if (peer := self._open.get(descriptor)) is None:
            return
        # ZeroMQ tells of no ZMTP 2 handshake, and so takes such a peer's close for a failed one.
        may_be_old = not self.uses_zap and self._last_event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        had_handshake = may_be_old or self.handshakes > peer.handshakes_before
        if not had_handshake:
            self._note_failed_handshake()
        if had_handshake and peer.copy is not None and (lost := unread_bytes(peer.copy)):
            detail = (
                f"an ipc connection closed with {lost} bytes unread, which ZeroMQ drops: "
                "use tcp, or keep the sender open until its bits have returned"
            )
            self._refusals.add(Reason.CUT_OFF, detail, endpoint=self.address)
        self._forget(descriptor)
        if had_handshake and self.plan.side == "input":
            self.reader.closings.append(time.monotonic())
        self.changes += had_handshake and not may_be_old
        self.disconnects += 1
        doubt = ": it spoke ZMTP 2, or else check the peer's socket type" if may_be_old else ""
        self._log(logging.INFO, f"peer disconnected{doubt}")
        if not self.plan.endpoint.bind:
            self.given_up_at = time.monotonic()

    def _note_failed_handshake(self) -> None:
        """ZeroMQ names no cause where it drops a ZMTP 2 peer under ZAP, or a wrong socket type."""
        warning = "handshake failed: check the peer's socket type and CURVE"
        if self.uses_zap and not self.plan.keys and self._last_event not in _FAILURES:
            if self.admit_old_peers:
                self.uses_zap = False
                self.admit_old_peers()
                warning += ". ZMTP 2 is admitted from now on, so senders may change places"
            else:
                warning += ", or for ZMTP 2 set old_peers"
        self._log(logging.WARNING, warning)

    def _forget(self, descriptor: int) -> None:
        self.held.pop(descriptor, None)
        if peer := self._open.pop(descriptor, None):
            if peer.copy is not None:
                os.close(peer.copy)
            if self._open:
                self._descriptors.give_back(self.plan)

    def _log(self, level: int, message: str) -> None:
        self._throttle.log(message, level, message, endpoint=self.address, peers=self.count)
