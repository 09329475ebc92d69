"""A link inside the daemon: its queue, its slice on a worker, and its output."""

import logging
import threading
import time
from functools import partial
from typing import Any, NamedTuple

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.codes.model import Code
from streamdec.daemon.links.histogram import Histogram
from streamdec.daemon.links.queues import Batch, Budget, LinkQueue
from streamdec.daemon.links.senders import Senders
from streamdec.daemon.links.snapshot import BLANK, Snapshot
from streamdec.daemon.logs import Throttle
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.config import LinkConfig
from streamdec.daemon.settings.options import LinkOptions
from streamdec.daemon.sockets.formatting import Formatter
from streamdec.daemon.sockets.output import Outgoing, UdpOutput, ZmqOutput
from streamdec.framing.link_format import check_code
from streamdec.pipeline.settings import shared_push
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.wire.rejection import Reason
from streamdec.wire.samples import decodable

_SYMBOL_ITERATIONS_PER_SLICE = 1 << 24  # a few milliseconds of min-sum
_FEWEST_SYMBOLS_PER_SLICE = 1024
_QUICK_SLICES_PER_SLICE, _LONGEST_QUICK = 8, 1 << 16
_USUAL_WINDOW_EFFORT = 32  # near the waterfall; its limit is seldom reached
_FAILURES_OF_A_BROKEN_LINK = 3
_SECONDS_BETWEEN_ESTIMATES = 0.02  # on a steady link, where they would slow short messages


class Profile(NamedTuple):
    """What all links of one table in the configuration have in common."""

    options: LinkOptions
    settings: ReceiverSettings
    code: Code
    output: ZmqOutput | UdpOutput


def prepare(link: LinkConfig) -> Code:
    """Load a link's code and compile its kernels, so that its first message need not wait."""
    name = link.options.code
    with link.blaming("code"):
        path = link.path("code", name)
        code = load_code(path if name not in BUILT_IN and path.exists() else name)
    with link.blaming("pilots"):
        check_code(code, link.options.pilots, 0)
    with link.blaming("interleave"):
        check_code(code, 0, link.options.interleave)
    with link.blaming("iterations"):
        Receiver(code, link.receiver_settings)
    return code


def slice_symbols(options: LinkOptions, code: Code) -> int:
    """The most that a worker decodes before it turns to another link."""
    decoder = options.decoder_options().for_code(code)
    is_window = decoder.schedule == "window"
    if is_window and decoder.threads > 1:
        return shared_push(code, decoder)
    effort = _USUAL_WINDOW_EFFORT if is_window else decoder.iteration_limit // decoder.threads
    return max(_FEWEST_SYMBOLS_PER_SLICE, _SYMBOL_ITERATIONS_PER_SLICE // effort)


class ServedLink:
    """The dispatcher's thread offers messages to `senders`, and one worker at a time decodes them.

    Only that worker touches the receiver. Any thread may read the `snapshot` that it leaves.
    """

    def __init__(self, name: str, profile: Profile, budget: Budget, refusals: Refusals) -> None:
        self.name, self.profile, self.output = name, profile, profile.output
        self.queue = LinkQueue(budget)
        self.senders = Senders(name, self.queue, refusals)
        self._snapshot, self._publishing = BLANK, threading.Lock()
        self.latency, self.processing = Histogram(), Histogram()
        self.idle_seconds = 0.0  # by the idle clock
        self._refusals = refusals
        self._receiver: Receiver | None = None  # made by a worker, to keep the dispatcher quick
        self._failures_in_a_row, self._estimated_at = 0, 0.0
        options = profile.options
        sends_datagrams = isinstance(profile.output, UdpOutput)
        self._formatter = Formatter(name, options, sends_datagrams=sends_datagrams)
        self._slice_symbols = slice_symbols(options, profile.code)
        self._quick_symbols = min(self._slice_symbols // _QUICK_SLICES_PER_SLICE, _LONGEST_QUICK)
        self._is_locked = False  # in an open stream, whereas health outlasts its end
        self._throttle = Throttle()
        self.diagnosis = ""  # as of the last `log_lock`, since working it out is slow
        self._logged: object = None  # what the log last said of a lock

    @property
    def snapshot(self) -> Snapshot:
        with self._publishing:
            return self._snapshot

    @property
    def is_streaming(self) -> bool:
        """Whether a sender has a stream open."""
        return self.senders.is_streaming

    @property
    def keeps_failing(self) -> bool:
        return self._failures_in_a_row >= _FAILURES_OF_A_BROKEN_LINK

    @property
    def undecoded_symbols(self) -> int:
        health = self.snapshot.health
        return self.queue.symbols + (health.pending_symbols if health else 0)

    @property
    def has_work(self) -> bool:
        return bool(self.queue)

    @property
    def is_quick(self) -> bool:
        """Little is queued, and there is no code to search for or stream to flush."""
        is_short = self.queue.symbols <= self._quick_symbols
        return is_short and self._is_locked and self.senders.is_streaming

    def take_slice(self) -> None:
        is_shared = self.profile.options.threads > 1  # and threads gain only on a full slice
        batch = self.queue.take(self._slice_symbols, time.monotonic(), fills=is_shared)
        if batch is None:
            return
        try:
            receiver = self._receiver or Receiver(self.profile.code, self.profile.settings)
            outputs = _decode(receiver, batch)
            # The bits do not wait for the snapshot, but whoever has them finds it up to date.
            with self._publishing:
                self._send(outputs, batch)
                self._snapshot = self._next_snapshot(receiver, outputs, batch.arrived)
        except Exception as error:  # one link's fault must not stop the others
            self._receiver, self._snapshot, self._is_locked = None, BLANK, False
            self._failures_in_a_row += 1
            self._refusals.add(Reason.INTERNAL, repr(error), link=self.name)
        else:
            self._receiver, self._is_locked = receiver, receiver.is_locked
            self._failures_in_a_row = 0

    def log_lock(self) -> None:
        if (health := self.snapshot.health) is None:
            return
        log = partial(self._throttle.log, link=self.name)
        lock = health.orientation, health.ambiguous
        self.diagnosis = why = health.diagnosis
        if not health.locked:
            if why and log("unlocked", logging.WARNING, "link not locked", why=why):
                self._logged = None
        elif lock != self._logged:
            facts: dict[str, Any] = {
                "inverted": health.inverted,
                "orientation": str(health.orientation),
            }
            if health.ambiguous:
                facts["why"] = health.ambiguity
                is_logged = log("ambiguous", logging.WARNING, "link locked but ambiguous", **facts)
            else:
                is_logged = log("locked", logging.INFO, "link locked", **facts)
            self._logged = lock if is_logged else self._logged

    def _next_snapshot(self, receiver: Receiver, outputs: list[Output], now: float) -> Snapshot:
        health = self._snapshot.health
        is_steady = (
            health is not None
            and health.locked
            and receiver.is_locked
            and all(it.locked and it.ambiguous == health.ambiguous for it in outputs)
        )
        if is_steady and now - self._estimated_at < _SECONDS_BETWEEN_ESTIMATES:
            return self._snapshot.with_counts_of(receiver)
        self._estimated_at = now
        return Snapshot.of(receiver)

    def _send(self, outputs: list[Output], batch: Batch) -> None:
        for output in outputs:
            released_by = batch.completed if output is outputs[-1] else []
            *earlier, last = self._formatter.messages(output, batch.message.stream_id) or [(0, [])]
            for message in earlier:
                self.output.send(Outgoing(self.name, *message, lambda: None))
            on_sent = partial(self._note_sent, output.arrivals, released_by)
            self.output.send(Outgoing(self.name, *last, on_sent))

    def _note_sent(
        self, symbols: list[tuple[float, int]], messages: list[tuple[float, int]]
    ) -> None:
        now = time.monotonic()
        for arrived, count in symbols:
            self.latency.observe(now - arrived, count)
        for arrived, count in messages:
            self.processing.observe(now - arrived, count)


def _decode(receiver: Receiver, batch: Batch) -> list[Output]:
    message, parts = batch.message, map(decodable, batch.parts)
    outputs = receiver.receive(
        *parts, scale=message.scale, offset=message.offset, arrived=batch.arrived
    )
    return outputs + receiver.finish() if message.end else outputs
