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
from streamdec.daemon.outlet import Outlet
from streamdec.daemon.queues import Batch, Budget, LinkQueue, ending
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.timing import Histogram
from streamdec.framing.bits import BitWriter
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Counters, Health, Output
from streamdec.wire.native import BitMessage, Frame, SymbolMessage, pack_bits
from streamdec.wire.rejection import Reason
from streamdec.wire.samples import decodable

_SYMBOL_ITERATIONS_PER_SLICE = 1 << 24  # a few milliseconds of min-sum
_FEWEST_SYMBOLS_PER_SLICE = 1024
_QUICK_SLICES_PER_SLICE = 8
_USUAL_WINDOW_EFFORT = 32  # near the waterfall; its limit is seldom reached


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


class ServedLink:
    """The inlet's thread puts messages in, one worker at a time decodes, and any thread reads."""

    def __init__(self, name: str, profile: Profile, budget: Budget, refusals: Refusals) -> None:
        self.name, self.profile, self.outlet = name, profile, profile.outlet
        self.queue = LinkQueue(budget)
        self.latency, self.processing = Histogram(), Histogram()
        self.heard_at = self.idle_seconds = 0.0  # by the inlet's clock
        self._refusals = refusals
        self._receiver: Receiver | None = None  # made by a worker, to keep the inlet quick
        self._open_until: int | None = None  # the offset after an open stream's last symbol
        options = profile.options
        self._writer = None if options.wire == "native" else BitWriter(options.bits)
        self._topic = [options.output_topic.encode()] if options.output_topic else []
        decoder = options.receiver_settings().decoder.for_code(profile.code)
        is_window = decoder.schedule == "window"
        effort = _USUAL_WINDOW_EFFORT if is_window else decoder.iteration_limit // decoder.threads
        self._slice_symbols = max(_FEWEST_SYMBOLS_PER_SLICE, _SYMBOL_ITERATIONS_PER_SLICE // effort)
        self._throttle = Throttle()
        self._logged_as_locked = False

    @property
    def counters(self) -> Counters:
        receiver = self._receiver
        return receiver.counters if receiver else Counters()

    @property
    def health(self) -> Health | None:
        """None before the link's first slice."""
        receiver = self._receiver
        return receiver.health if receiver else None

    @property
    def is_streaming(self) -> bool:
        """Whether the sender has a stream open."""
        return self._open_until is not None

    @property
    def has_work(self) -> bool:
        return bool(self.queue)

    @property
    def is_quick(self) -> bool:
        """Little is queued, and there is no code to search for or stream to flush."""
        receiver = self._receiver
        is_steady = receiver is not None and receiver.is_locked and self.is_streaming
        return is_steady and self.queue.symbols <= self._slice_symbols // _QUICK_SLICES_PER_SLICE

    def put(self, message: SymbolMessage, arrived: float) -> None:
        self._open_until = None if message.end else message.offset + message.values.size
        self.queue.put(message, arrived)

    def end_stream(self, now: float) -> bool:
        """End the open stream for its sender. False if there is none."""
        if self._open_until is None:
            return False
        self.put(ending(self.name, self._open_until), now)
        return True

    def take_slice(self) -> None:
        batch = self.queue.take(self._slice_symbols)
        if batch is None:
            return
        try:
            outputs = self._decode(batch)
        except Exception as error:  # one link's fault must not stop the others
            self._receiver = None
            self._refusals.add(Reason.INTERNAL, repr(error), link=self.name)
            return
        for output in outputs:
            released_by = batch.completed if output is outputs[-1] else []
            frames = self._frames(output)
            self.outlet.send(frames, partial(self._note_sent, output.arrivals, released_by))

    def log_lock(self) -> None:
        health = self.health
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
        _, offset, values, scale, end = batch.message
        outputs = self._receiver.receive(
            decodable(values), scale=scale, offset=offset, arrived=batch.arrived
        )
        return outputs + self._receiver.finish() if end else outputs

    def _frames(self, output: Output) -> list[Frame]:
        """No frames where the wire has nothing to say."""
        if self._writer:
            data = self._writer.write(output.bits, end=output.end)
            return [*self._topic, data] if data else []  # an empty one puts GNU Radio to sleep
        if not output.bits.size and not output.end:
            return []
        return pack_bits(
            BitMessage(self.name, output.offset, output.bits, output.locked, output.end)
        )

    def _note_sent(self, symbols: list[tuple[float, int]], messages: list[float]) -> None:
        now = time.monotonic()
        for arrived, count in symbols:
            self.latency.observe(now - arrived, count)
        for arrived in messages:
            self.processing.observe(now - arrived)
