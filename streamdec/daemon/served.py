"""A link inside the daemon: its queue, its slice on a worker, and its output."""

import logging
import time
from functools import partial
from typing import NamedTuple

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.codes.model import Code
from streamdec.daemon.config import LinkConfig
from streamdec.daemon.logs import Throttle
from streamdec.daemon.options import LinkOptions
from streamdec.daemon.outlet import Outgoing, Outlet
from streamdec.daemon.queues import Batch, Budget, LinkQueue
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.senders import Senders
from streamdec.daemon.snapshot import BLANK, Snapshot
from streamdec.daemon.timing import Histogram
from streamdec.framing.bits import BitWriter
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output
from streamdec.wire.native import BitMessage, Frame, pack_bits
from streamdec.wire.rejection import Reason
from streamdec.wire.samples import decodable

_SYMBOL_ITERATIONS_PER_SLICE = 1 << 24  # a few milliseconds of min-sum
_FEWEST_SYMBOLS_PER_SLICE = 1024
_QUICK_SLICES_PER_SLICE = 8
_USUAL_WINDOW_EFFORT = 32  # near the waterfall; its limit is seldom reached
_FAILURES_OF_A_BROKEN_LINK = 3


class Profile(NamedTuple):
    """What all links of one table in the configuration have in common."""

    options: LinkOptions
    code: Code
    outlet: Outlet


def prepare(link: LinkConfig) -> Code:
    """Load a link's code and compile its kernels, so that its first message need not wait."""
    name = link.options.code
    with link.blaming("code"):
        path = link.path("code", name)
        code = load_code(path if name not in BUILT_IN and path.exists() else name)
    with link.blaming("iterations"):
        Receiver(code, link.options.receiver_settings())
    return code


def slice_symbols(options: LinkOptions, code: Code) -> int:
    """The most that a worker decodes before it turns to another link."""
    decoder = options.receiver_settings().decoder.for_code(code)
    is_window = decoder.schedule == "window"
    effort = _USUAL_WINDOW_EFFORT if is_window else decoder.iteration_limit // decoder.threads
    return max(_FEWEST_SYMBOLS_PER_SLICE, _SYMBOL_ITERATIONS_PER_SLICE // effort)


class ServedLink:
    """The inlet's thread offers messages to `senders`, and one worker at a time decodes them.

    Only that worker touches the receiver. Any thread may read the `snapshot` that it leaves.
    """

    def __init__(self, name: str, profile: Profile, budget: Budget, refusals: Refusals) -> None:
        self.name, self.profile, self.outlet = name, profile, profile.outlet
        self.queue = LinkQueue(budget)
        self.senders = Senders(name, self.queue, refusals)
        self.snapshot = BLANK
        self.latency, self.processing = Histogram(), Histogram()
        self.idle_seconds = 0.0  # by the inlet's clock
        self._refusals = refusals
        self._receiver: Receiver | None = None  # made by a worker, to keep the inlet quick
        self._failures_in_a_row = 0
        options = profile.options
        self._writer = None if options.wire == "native" else BitWriter(options.bits)
        self._topic = [options.output_topic.encode()] if options.output_topic else []
        self._slice_symbols = slice_symbols(options, profile.code)
        self._is_midway = False  # through a stream; health outlasts its end
        self._throttle = Throttle()
        self._logged_as_locked = False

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
        health = self.snapshot.health
        is_steady = health is not None and health.locked and self.is_streaming and self._is_midway
        return is_steady and self.queue.symbols <= self._slice_symbols // _QUICK_SLICES_PER_SLICE

    def take_slice(self) -> None:
        batch = self.queue.take(self._slice_symbols)
        if batch is None:
            return
        try:
            outputs = self._decode(batch)
        except Exception as error:  # one link's fault must not stop the others
            self._receiver, self.snapshot = None, BLANK
            self._failures_in_a_row += 1
            self._refusals.add(Reason.INTERNAL, repr(error), link=self.name)
            return
        self._failures_in_a_row, self._is_midway = 0, not batch.message.end
        for output in outputs:
            released_by = batch.completed if output is outputs[-1] else []
            frames = self._frames(output, batch.message.stream_id)
            on_sent = partial(self._note_sent, output.arrivals, released_by)
            self.outlet.send(Outgoing(self.name, output.bits.size, frames, on_sent))

    def log_lock(self) -> None:
        health = self.snapshot.health
        if health is None or (health.locked and self._logged_as_locked):
            return
        if health.locked:
            self._logged_as_locked = self._throttle.log(
                "locked", logging.INFO, "link locked", link=self.name, inverted=health.inverted
            )
        elif health.diagnosis and self._throttle.log(
            "unlocked", logging.WARNING, "link not locked", link=self.name, why=health.diagnosis
        ):
            self._logged_as_locked = False

    def _decode(self, batch: Batch) -> list[Output]:
        if self._receiver is None:
            self._receiver = Receiver(self.profile.code, self.profile.options.receiver_settings())
        _, offset, values, scale, end, _ = batch.message
        outputs = self._receiver.receive(
            decodable(values), scale=scale, offset=offset, arrived=batch.arrived
        )
        if end:
            outputs += self._receiver.finish()
        self.snapshot = Snapshot.of(self._receiver)  # before the bits leave, so never behind them
        return outputs

    def _frames(self, output: Output, stream_id: int) -> list[Frame]:
        """No frames where the wire has nothing to say."""
        if self._writer:
            data = self._writer.write(output.bits, end=output.end)
            return [*self._topic, data] if data else []  # an empty one puts GNU Radio to sleep
        if not output.bits.size and not output.end:
            return []
        message = BitMessage(self.name, output.offset, output.bits, output.locked, output.end)
        return pack_bits(message.of_stream(stream_id))

    def _note_sent(self, symbols: list[tuple[float, int]], messages: list[float]) -> None:
        now = time.monotonic()
        for arrived, count in symbols:
            self.latency.observe(now - arrived, count)
        for arrived in messages:
            self.processing.observe(now - arrived)
