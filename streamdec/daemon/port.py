"""One of the daemon's sockets, and what its monitor tells about the peers."""

import errno
import logging
import time

import zmq
from zmq.utils.monitor import parse_monitor_message

from streamdec.daemon.authenticator import Authenticator
from streamdec.daemon.logs import Throttle, log
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.wiring import SocketPlan
from streamdec.wire.endpoints import Context
from streamdec.wire.rejection import Reason

TICK_SECONDS = 0.1  # how often waiting threads look up; data never waits for it
# A message over the limit is counted and costs nothing else. One over this multiple of it is not
# even read: ZeroMQ drops the connection.
_HARD_LIMIT_FACTOR = 4
_SECONDS_TO_RETRY = 0.5
_HANDSHAKE_FAILURES = (zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)


class Port:
    """The main thread calls `watch`. All else belongs to whichever thread has the socket."""

    def __init__(
        self,
        plan: SocketPlan,
        context: Context,
        authenticator: Authenticator,
        refusals: Refusals,
        max_message_bytes: int,
    ) -> None:
        self.plan = plan
        self.peers = self.disconnects = 0
        self._refusals = refusals
        self._throttle = Throttle()
        self._was_talking = False
        self._given_up_at: float | None = None
        self.socket = socket = plan.endpoint.create(context, plan.keys)
        socket.rcvtimeo = socket.sndtimeo = round(1000 * TICK_SECONDS)
        socket.maxmsgsize = _HARD_LIMIT_FACTOR * max_message_bytes
        socket.immediate = plan.side == "output"  # queue nothing for a consumer that is not there
        if plan.keys:
            authenticator.guard(socket, plan.allowed)
        self._monitor = context.socket(zmq.PAIR)
        self._monitor.rcvhwm = 0  # a full monitor would stall every socket
        socket.monitor(monitor_address := f"inproc://monitor-{id(self)}")
        self._monitor.connect(monitor_address)
        with plan.links[0].blaming(plan.side):
            self.address = plan.endpoint.attach(socket)
        # Several subscribers may connect to one address, and series must differ.
        is_subscriber = plan.endpoint.kind == "sub" and not plan.endpoint.bind
        self.label = f"{self.address} {plan.links[0].name}" if is_subscriber else self.address
        if plan.endpoint.bind and not plan.endpoint.is_local and not plan.keys:
            log(
                logging.WARNING,
                "bound beyond loopback without CURVE: anyone who reaches this address can use it",
                endpoint=self.address,
            )

    def watch(self) -> None:
        while self._monitor.poll(0):
            self._note(parse_monitor_message(self._monitor.recv_multipart())["event"])

    def revive(self) -> None:
        """Connect again if ZeroMQ has given up, as it silently does after a protocol error."""
        given_up_at = self._given_up_at
        if given_up_at is None or time.monotonic() - given_up_at < _SECONDS_TO_RETRY:
            return
        self._given_up_at = None
        if self._was_talking and self.plan.side == "input":
            detail = "a message far over max_message_bytes broke the connection"
            self._refusals.add(Reason.SIZE, detail, endpoint=self.address)
        try:
            self.socket.disconnect(self.address)
        except zmq.ZMQError as error:
            if error.errno != errno.ENOENT:
                raise
        self.socket.connect(self.address)

    def close(self, linger_seconds: float = 0.0) -> None:
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close(round(1000 * linger_seconds))

    def _note(self, event: int) -> None:
        self._given_up_at = None  # a retry is announced at once
        if event in (zmq.EVENT_ACCEPTED, zmq.EVENT_CONNECTED):
            self.peers += 1
            self._was_talking = False
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._was_talking = True
            self._log(logging.INFO, "peer connected")
            self._warn_of_crowding()
        elif event == zmq.EVENT_DISCONNECTED:
            self.peers -= 1
            self.disconnects += 1
            self._log(logging.INFO, "peer disconnected")
            if not self.plan.endpoint.bind:
                self._given_up_at = time.monotonic()
        elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL and self.plan.keys:
            detail = "the peer does not use CURVE, or has another server key"
            self._refusals.add(Reason.UNAUTHORIZED, detail, endpoint=self.address)
        elif event in _HANDSHAKE_FAILURES:
            self._log(logging.WARNING, "handshake failed: check the peer's socket type and CURVE")

    def _warn_of_crowding(self) -> None:
        if self.peers < 2:
            return
        if self.plan.endpoint.kind == "push":
            self._log(logging.WARNING, "several consumers on a PUSH output: each gets only a part")
        elif self.plan.side == "input" and self.plan.links[0].options.wire != "native":
            self._log(logging.WARNING, "several senders on a raw input: their samples get mixed")

    def _log(self, level: int, message: str) -> None:
        self._throttle.log(message, level, message, endpoint=self.address, peers=self.peers)
