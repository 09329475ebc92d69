"""An input socket's thread: it checks each message, queues it, and takes short slices itself."""

import logging
import threading
import time

from streamdec.daemon.heartbeat import TICK_SECONDS, Heartbeat
from streamdec.daemon.links.idle_clock import IdleClock
from streamdec.daemon.links.link import Profile, ServedLink
from streamdec.daemon.links.queues import Budget
from streamdec.daemon.links.senders import Senders
from streamdec.daemon.links.workers import Workers
from streamdec.daemon.logs import Throttle, log, surviving
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.options import ANY_LINK, DaemonOptions
from streamdec.daemon.sockets.input import FairReader, Received
from streamdec.daemon.sockets.parsing import Parser
from streamdec.daemon.sockets.zmq_socket import ZmqSocket
from streamdec.wire.native import SymbolMessage
from streamdec.wire.rejection import Reason, Rejected

# This thread reads and decodes in turns, each for about this long at most.
_LONGEST_STRETCH_SECONDS = 0.0005
_SECONDS_TO_GIVE_WAY = 1.0  # a connected sender that is silent for so long gives way to the next
_LONGEST_JOINED_BYTES = 1 << 17  # of a message; copying more costs more than Python does
_IN_A_ROW_BEFORE_JOINING = 4  # so that a try in vain costs little for each message
_NAPS_IN_A_CROWD, _NAPS_BEHIND_A_WORKER = 3, 8


class Dispatcher:
    """Opens links at their first message and releases them when idle. No other thread does."""

    def __init__(
        self,
        socket: ZmqSocket,
        profiles: dict[str, Profile],
        limits: DaemonOptions,
        workers: Workers,
        refusals: Refusals,
    ) -> None:
        self.socket = socket
        self.links: dict[str, ServedLink] = {}
        self.budget = Budget(limits.queue_bytes)
        self.messages = self.timeouts = 0
        self._profiles, self._limits = profiles, limits
        self._workers, self._refusals = workers, refusals
        self._names = {link.name for link in socket.plan.links}
        self._blocks = socket.plan.links[0].options.overflow == "block"
        self._reader = FairReader(socket, limits.max_message_bytes)
        socket.connections.reader.wake = self.budget.interrupt
        self._parser = Parser(socket.plan.links[0], limits.max_message_bytes, refusals)
        self._contested: set[ServedLink] = set()
        self._latest: ServedLink | None = None  # that was given a message
        self._in_a_row = 0  # its messages, since another's or the last try at joining them
        self._is_crowded = False  # the latest stretch of reading found several messages
        self._throttle = Throttle()
        self._clock = IdleClock(self._reader)
        self._stop_at: float | None = None
        self.heartbeat = Heartbeat()
        self.thread = threading.Thread(
            target=self._run, name=f"input {socket.address}", daemon=True
        )

    def stop(self, deadline: float) -> None:
        """Read what has arrived, until `deadline` at most, and then end every stream."""
        self._stop_at = deadline

    def _run(self) -> None:
        next_sweep = 0.0
        self.heartbeat.beat()
        while self._stop_at is None or time.monotonic() < self._stop_at:
            if self._blocks and self.budget.is_spent and not self._wait_for_room():
                continue
            was_stopping = self._stop_at is not None
            received = self._read(wait=True)
            now = time.monotonic()
            if received:
                self._read_on(received, now)
            elif was_stopping:
                break
            if now >= next_sweep or not received:
                self.heartbeat.beat()
                next_sweep = now + TICK_SECONDS
                with surviving("tending an input"):
                    if not received:
                        self.socket.revive()
                    self._sweep(now)
        self._end_every_stream()

    def _wait_for_room(self) -> bool:
        self.heartbeat.beat()
        self._reader.fall_behind()
        began = time.monotonic()
        has_room = self.budget.wait_for_room(TICK_SECONDS)
        self._clock.note_wait(time.monotonic() - began, is_stall=not has_room)
        return has_room

    def _read_on(self, received: Received | None, now: float) -> None:
        """Queue this message and those behind it. If no more wait, decode the quick ones here."""
        fed: dict[ServedLink, None] = {}  # a set, in order
        deadline, messages = now + _LONGEST_STRETCH_SECONDS, self.messages
        while received:
            if link := self._accept(received, now - self._reader.napped_seconds):
                fed[link] = None
            if now > deadline or self.budget.is_spent or (link and not link.is_quick):
                break
            received = None if self._reader.has_run_dry else self._read(wait=False)
            now = time.monotonic()
        self._is_crowded = self.messages > messages + 1
        deadline = now + _LONGEST_STRETCH_SECONDS
        for link in fed:
            if not received and link.is_quick and time.monotonic() < deadline:
                self._workers.run_here(link)
            else:
                self._workers.notify(link)

    def _read(self, *, wait: bool) -> Received | None:
        """Messages that come one by one never wait. If they crowd, a run waits a little for more,
        and longer while a worker has the link, as that delays none of its bits."""
        naps = _NAPS_IN_A_CROWD if self._is_crowded else 0
        if self._latest and not self._workers.is_done_with(self._latest):
            naps = _NAPS_BEHIND_A_WORKER
        return self._reader.read(wait=wait, naps=naps)

    def _accept(self, received: Received, now: float) -> ServedLink | None:
        """Check a message and offer it to its link, which is returned. None if there is none."""
        connection, frames, count = received
        self.messages += count
        heard_at = self._clock.hear(connection, now)
        try:
            message, has_offset = self._parser.parse(connection, frames)
            if message is None:
                return None
            link = self.links.get(message.link) or self._open(message.link)
        except Rejected as rejection:
            self._refusals.add(rejection.reason, str(rejection), endpoint=self.socket.address)
            return None
        except Exception as error:  # one message must not stop the input
            self._refusals.add(Reason.INTERNAL, repr(error), endpoint=self.socket.address)
            return None
        if not self._blocks:
            self._make_room()
        if count > 1:
            message = message._replace(joined=count)
        if not link.senders.offer(message, connection, now, heard_at, has_offset):
            self._contested.add(link)
            self._limit_waiting()
        self._latest, self._in_a_row = link, count + self._in_a_row * (link is self._latest)
        if self._in_a_row >= _IN_A_ROW_BEFORE_JOINING and not self._reader.is_joining:
            self._join_what_follows(link, received, message, has_offset)
        return link

    def _join_what_follows(
        self, link: ServedLink, received: Received, message: SymbolMessage, has_offset: bool
    ) -> None:
        """Only messages that would all be queued may be taken as one."""
        connection, frames, _ = received
        next_offset = message.offset + message.values.size if has_offset else None
        if len(frames[-1]) > _LONGEST_JOINED_BYTES or self._reader.has_read_ahead:
            return
        self._in_a_row = 0
        if link.senders.is_in_step(connection, next_offset) and (
            sequel := self._parser.sequel(connection, frames, message)
        ):
            self._reader.join(connection, sequel)

    def _open(self, name: str) -> ServedLink:
        configured = name if name in self._profiles else ANY_LINK
        if configured not in self._names:
            raise Rejected(Reason.UNKNOWN_LINK, f"link {name!r} is not configured on this input")
        if configured == ANY_LINK:
            named = sum(other in self.links for other in self._names if other != ANY_LINK)
            if len(self.links) - named >= self._limits.max_links:
                raise Rejected(Reason.LINK_LIMIT, f"link {name!r} would exceed max_links")
        link = ServedLink(name, self._profiles[configured], self.budget, self._refusals)
        self.links[name] = link
        self._log("link opened", name)
        return link

    def _make_room(self) -> None:
        """The longest queue loses its oldest messages, so a quiet link loses none."""
        while self.budget.is_spent:
            link = max(self.links.values(), key=lambda link: link.queue.bytes)
            for _ in range(link.queue.drop_oldest()):
                self._refusals.add(Reason.OVERFLOW, "the queue is full", link=link.name)

    def _limit_waiting(self) -> None:
        """ZeroMQ cannot pause one sender, so too much waiting input has to take its link over."""
        limit = self._limits.waiting_bytes
        while sum(link.senders.waiting_bytes for link in self._contested) > limit:
            link = max(self._contested, key=lambda link: link.senders.waiting_bytes)
            link.senders.hand_over()
            self._workers.notify(link)
            self._log("waiting_bytes is reached: the next sender takes over", link.name)

    def _sweep(self, now: float) -> None:
        self._reader.stop_joining()  # what follows may end a stream
        self._latest = None
        for connection in self._reader.retire(now):
            self._parser.forget(connection)
        for link in list(self._contested):
            link.senders.look_for_conflict(self._clock, now)
            while self._has_no_more(link.senders, now) and link.senders.hand_over():
                self._workers.notify(link)
            if not link.senders.is_contested:
                self._contested.remove(link)
        for link in list(self.links.values()):
            link.idle_seconds = link.senders.silent_seconds(self._clock, now)
            if link.idle_seconds >= link.profile.options.idle_timeout:
                self._time_out(link, now)

    def _has_no_more(self, senders: Senders, now: float) -> bool:
        """Whether the sender of the open stream has gone, or has fallen silent."""
        if (owner := senders.owner) is None or owner.is_drained:
            return True
        overdue = senders.silent_seconds(self._clock, now) - _SECONDS_TO_GIVE_WAY
        return overdue > 0 and self._reader.has_nothing_from(owner, now - overdue)

    def _time_out(self, link: ServedLink, now: float) -> None:
        senders = link.senders
        if senders.hand_over():
            self._workers.notify(link)
        elif senders.end_stream(now):
            self._workers.notify(link)
            self.timeouts += 1
            self._log("link idle: ending its stream", link.name)
            self._parser.forget(senders.owner)
        elif self._workers.is_done_with(link):
            del self.links[link.name]
            self._log("link released", link.name)

    def _end_every_stream(self) -> None:
        for link in self.links.values():
            while link.senders.hand_over():
                pass
            link.senders.end_stream(time.monotonic())
            self._workers.notify(link)
        if unread := self._reader.discard():
            warning = "stopping with input unread"
            log(logging.WARNING, warning, endpoint=self.socket.address, at_least_bytes=unread)

    def _log(self, message: str, name: str) -> None:
        # Senders can make up names without end, so those that are not configured share one topic.
        topic = message, name if name in self._names else ANY_LINK
        self._throttle.log(topic, logging.INFO, message, link=name)
