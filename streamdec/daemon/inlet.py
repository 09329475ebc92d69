"""An input socket's thread: it checks each message, queues it, and takes short slices itself."""

import logging
import threading
import time

from streamdec.daemon.logs import Throttle, log
from streamdec.daemon.options import ANY_LINK, DaemonOptions
from streamdec.daemon.port import TICK_SECONDS, Port
from streamdec.daemon.queues import Budget
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.served import Profile, ServedLink
from streamdec.daemon.workers import Workers
from streamdec.wire.endpoints import receive_frames
from streamdec.wire.native import Frame, SymbolMessage, parse_symbols
from streamdec.wire.raw import RawParser
from streamdec.wire.rejection import Reason, Rejected
from streamdec.wire.samples import SampleFormat

# Neither reading nor decoding on this thread holds the other up for much longer than this.
_LONGEST_STRETCH_SECONDS = 0.0005


class Inlet:
    """Opens links at their first message and releases them when idle. No other thread does."""

    def __init__(
        self,
        port: Port,
        profiles: dict[str, Profile],
        limits: DaemonOptions,
        workers: Workers,
        refusals: Refusals,
    ) -> None:
        self.port = port
        self.links: dict[str, ServedLink] = {}
        self.budget = Budget(limits.queue_bytes)
        self.messages = self.timeouts = 0
        self._profiles, self._limits = profiles, limits
        self._workers, self._refusals = workers, refusals
        self._names = {link.name for link in port.plan.links}
        first = port.plan.links[0]
        options = first.options
        self._blocks = options.overflow == "block"
        self._raw: RawParser | None = None
        if options.wire != "native":
            samples = SampleFormat(options.dtype, options.modulation, options.positive)
            self._raw = RawParser(first.name, samples, options.input_topic)
        self._throttle = Throttle()
        self._deaf_seconds = 0.0  # spent under backpressure, when silence is not the sender's
        self._stop_at: float | None = None
        self.thread = threading.Thread(target=self._run, name=f"input {port.address}", daemon=True)

    def stop(self, deadline: float) -> None:
        """Read what has arrived, until `deadline` at most, and then end every stream."""
        self._stop_at = deadline

    def _run(self) -> None:
        next_sweep = 0.0
        while self._stop_at is None or time.monotonic() < self._stop_at:
            if (
                self._blocks
                and self.budget.is_spent
                and not self.budget.wait_for_room(TICK_SECONDS)
            ):
                self._deaf_seconds += TICK_SECONDS
                continue
            was_stopping = self._stop_at is not None
            frames = receive_frames(self.port.socket)
            now = time.monotonic()
            if frames is not None:
                self._read_on(frames, now)
            elif was_stopping:
                break
            else:
                self.port.revive()
                if self._raw and not self.port.peers:
                    self._raw.forget_partial_sample()
            if now >= next_sweep:
                self._sweep(now)
                next_sweep = now + TICK_SECONDS
        if self.port.socket.poll(0):
            log(logging.WARNING, "stopping with input unread", endpoint=self.port.address)
        for link in self.links.values():
            if link.end_stream(time.monotonic()):
                self._workers.notify(link)

    def _read_on(self, frames: list[Frame] | None, now: float) -> None:
        """Queue this message and those behind it. If no more wait, decode the quick ones here."""
        fed: dict[ServedLink, None] = {}  # a set, in order
        deadline = now + _LONGEST_STRETCH_SECONDS
        while frames is not None:
            if link := self._accept(frames, now):
                fed[link] = None
            if now > deadline or self.budget.is_spent or (link and not link.is_quick):
                break
            frames, now = receive_frames(self.port.socket, wait=False), time.monotonic()
        deadline = now + _LONGEST_STRETCH_SECONDS
        for link in fed:
            if frames is None and link.is_quick and time.monotonic() < deadline:
                self._workers.stand_in(link)
            else:
                self._workers.notify(link)

    def _accept(self, frames: list[Frame], now: float) -> ServedLink | None:
        """The link that has the message now, if any."""
        self.messages += 1
        try:
            message = self._parse(frames)
            if message is None:
                return None
            link = self.links.get(message.link) or self._open(message.link)
        except Rejected as rejection:
            self._refusals.add(rejection.reason, str(rejection), endpoint=self.port.address)
            return None
        if not self._blocks:
            self._make_room()
        link.heard_at = now - self._deaf_seconds
        link.put(message, now)
        return link

    def _parse(self, frames: list[Frame]) -> SymbolMessage | None:
        if (size := len(frames[-1])) > self._limits.max_message_bytes:
            limit = self._limits.max_message_bytes
            raise Rejected(Reason.SIZE, f"{size} bytes are over max_message_bytes, {limit}")
        return self._raw.parse(frames) if self._raw else parse_symbols(frames)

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
            if link.queue.drop_oldest():
                self._refusals.add(Reason.OVERFLOW, "the queue is full", link=link.name)

    def _sweep(self, now: float) -> None:
        listening_clock = now - self._deaf_seconds
        for link in list(self.links.values()):
            link.idle_seconds = listening_clock - link.heard_at
            if link.idle_seconds < link.profile.options.idle_timeout:
                continue
            if link.end_stream(now):
                self._workers.notify(link)
                self.timeouts += 1
                self._log("link idle: ending its stream", link.name)
                if self._raw:
                    self._raw.restart()
            elif self._workers.is_done_with(link):
                del self.links[link.name]
                self._log("link released", link.name)

    def _log(self, message: str, name: str) -> None:
        # Senders choose the other names, as often as they like.
        topic = message, name if name in self._names else ANY_LINK
        self._throttle.log(topic, logging.INFO, message, link=name)
