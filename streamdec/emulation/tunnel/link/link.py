"""One way through a tunnel.

    queue → stream → channel → receiver → flights
              ↑                    │
              └──── adaptation ────┘

Emulated time moves in *steps*, over each of which the channel is steady. A step is computed once
the host's clock has passed its end, when every packet that enters during it is known. No block's
output depends on how its input is cut, so a late host takes longer steps, and changes no fate.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from streamdec.emulation.channel import WIDEST_DB
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.tunnel.levels import QUANTITIES
from streamdec.emulation.tunnel.link.adaptation import Adaptation
from streamdec.emulation.tunnel.link.conditions import Conditions
from streamdec.emulation.tunnel.link.flights import Flights
from streamdec.emulation.tunnel.link.ledger import Ledger, Packet
from streamdec.emulation.tunnel.link.queue import Queue
from streamdec.emulation.tunnel.link.receiving import (
    LocalReceiver,
    Receiving,
    Samples,
    delay_points,
)
from streamdec.emulation.tunnel.link.stream import Stream
from streamdec.emulation.tunnel.modes import Mode
from streamdec.emulation.tunnel.plan import DIRECTIONS, QUEUE_KEYS, LinkPlan
from streamdec.errors import InputError
from streamdec.framing.packets import Framer, checked_packet
from streamdec.notices import Notices
from streamdec.transmitter.transmitter import Transmitter

_TICK_SECONDS, _LONGEST_STEP_SECONDS, _SHORTEST_STEP_SECONDS = 0.001, 0.04, 1e-6
_USUAL_STEP_SYMBOLS, _LONGEST_STEP_SYMBOLS = 1 << 16, 1 << 19
_LONGEST_SLACK_SECONDS = 0.004  # longer steps cost less, but hold up deliveries
_ROUNDING_SECONDS = 1e-9
_HIGHEST_BAUD = 1e11  # far beyond any host; it bounds the shortest step


class State(NamedTuple):
    """A link at one time."""

    code: str
    modulation: str
    bits_per_point: float
    baud: float
    bit_rate: float
    ebn0: float
    esn0: float
    measured_esn0: float  # NaN unless it adapts
    propagation_delay: float
    queued_packets: int
    queued_bytes: int


class Link:
    """It has been computed up to `time`, and its next step is due at `until`. Propagation hides it
    if a step is computed `slack` seconds late."""

    def __init__(
        self, name: str, plan: LinkPlan, seed: int, notices: Notices, daemon: Receiving | None
    ) -> None:
        self.name, self.plan, self.ledger = name, plan, Ledger(name, notices)
        self.opposite = self  # which carries the feedback
        self.time = self.until = self._latest = self.slack = self._point = 0.0
        self.mode_changes, self.has_ended, self._is_stopping = 0, False, False
        self._conditions = Conditions(plan, seed)
        self._changes: deque[tuple[float, Mapping[str, Any]]] = deque()
        self._entering: deque[Packet] = deque()
        self._queue = Queue(plan.queue, self.ledger)
        self._framer = Framer()
        self._transmitters = {
            mode: Transmitter(mode.code, interleave=plan.interleave) for mode in plan.modes
        }
        self._delays = {
            mode: delay_points(plan, mode, it.delay) for mode, it in self._transmitters.items()
        }
        self._receiver = daemon or LocalReceiver(plan)
        self._adaptation = None
        if isinstance(self._receiver, LocalReceiver) and plan.margin_db is not None:
            self._adaptation = Adaptation(self._receiver.receivers, plan.margin_db)
        self.flights = Flights(self.ledger, self._receiver.patience)
        for mode in plan.modes:  # compiles, before any clock runs
            self._channel_for(mode, seed).transmit(np.zeros(64, np.uint8))
        self._channel = self._channel_for(plan.modes[0], seed)
        self._begin_stream(plan.modes[0])
        self._prepare_step()

    @property
    def state(self) -> State:
        mode, levels = self._stream.mode, self._levels
        return State(
            mode.code.name,
            mode.modulation.name,
            mode.bits_per_point,
            mode.baud(levels),
            mode.baud(levels) * mode.bits_per_point,
            *mode.ebn0_and_esn0(levels),
            self._adaptation.esn0_db if self._adaptation else math.nan,
            self._conditions.delay_at(self.time),
            len(self._queue),
            self._queue.bytes,
        )

    @property
    def symbol_rate(self) -> float:
        mode = self._stream.mode
        return mode.baud(self._levels) * mode.modulation.sample_symbols

    def enter(self, data: bytes, seconds: float, note: Any = None) -> None:
        entered = max(seconds, self._entering[-1].entered if self._entering else self.time)
        packet = self.ledger.open(data, entered, note)
        try:
            checked_packet(data)
        except InputError as error:
            self.ledger.refuse(packet, error)
        else:
            self._entering.append(packet)

    def change(self, settings: Mapping[str, Any], seconds: float) -> None:
        """Checked levels and keys of the queue, from then on. None restores the plan's."""
        self._changes.append((seconds, settings))
        self._latest = min(self._latest, max(seconds, self.time))
        self.until = min(self.until, self._latest)

    def can_step(self) -> bool:
        return self._receiver.is_ready()

    def step(self, now: float) -> None:
        """To `until`, and on towards the host's time as far as the channel is steady."""
        seconds = min(max(self.until, now), self._latest)
        stream, end = self._stream, self._point_at(seconds)
        if stream.is_open:
            self._fill(stream, end)
        self._admit(seconds)
        self._transmit(stream, end)
        is_last = stream.has_ended_by(end)
        self.flights.pass_point(stream.ends_at if is_last else end, self._arrival_of, now)
        self.time, self._point = seconds, end
        self.collect()
        self.flights.give_up(self.time, now)
        if self._adaptation:
            self._adapt(self._adaptation, stream, is_last=is_last)
        self._prepare_step()

    def collect(self) -> None:
        """Take what the receiver has decoded."""
        while self._receiver.decoded:
            if decoded := self._receiver.decoded.popleft():
                self.flights.decode(*decoded)
            else:
                self.flights.lose_undecided()
                self.has_ended = self._is_stopping

    def skip_to(self, seconds: float) -> None:
        """Give up the time until then. The stream stands still, but not the profile."""
        self._admit(seconds)  # or they would pile up while a daemon takes nothing
        self.time = seconds
        self._prepare_step()

    def stop(self) -> None:
        """End the stream. What has not been sent is dropped."""
        self._is_stopping = True
        self._queue.drop_all()
        while self._entering:
            self.ledger.drop(self._entering.popleft(), "stop")
        if self._stream.is_open:
            self._end_stream()
            self._prepare_step()

    def _channel_for(self, mode: Mode, seed: int) -> ImpairedChannel:
        impairments = self.plan.impairments
        return ImpairedChannel(0, mode.code.rate, seed, impairments, mode.modulation, mode.pilots)

    def _begin_stream(self, mode: Mode) -> None:
        self._stream = Stream(mode, self._transmitters[mode], self._framer, self._point)
        self._offset = 0

    def _end_stream(self) -> None:
        self._stream.end(self._point)
        self.flights.end_stream_at(self._stream.ends_at)

    def _prepare_step(self) -> None:
        """Fix the channel for the next step, and where that ends."""
        while self._changes and self._changes[0][0] <= self.time:
            self._apply(self._changes.popleft()[1])
        stream, mode = self._stream, self._stream.mode
        self._levels, level_until = self._conditions.levels_at(self.time)
        self._is_lost, lost_until = self._conditions.is_lost_at(self.time)
        self._baud = min(mode.baud(self._levels), _HIGHEST_BAUD)
        steady_until = min(
            level_until,
            lost_until,
            self._changes[0][0] if self._changes else math.inf,
            self._adaptation.next_event(self.time) if self._adaptation else math.inf,
            self._time_of(stream.ends_at),
            self._time_of(self._point + _LONGEST_STEP_SYMBOLS / mode.symbols_per_point),
            self.time + _LONGEST_STEP_SECONDS,
        )
        self._latest = max(steady_until, self.time + _SHORTEST_STEP_SECONDS)
        # The receiver must get the samples for the next packet, even one that has yet to enter.
        wanted = self._time_of(min(self.flights.next_point, self._point + self._delays[mode]))
        self.slack = min(self._levels["propagation_delay"] / 4, _LONGEST_SLACK_SECONDS)
        usual = self._time_of(self._point + _USUAL_STEP_SYMBOLS / mode.symbols_per_point)
        until = min(self._latest, max(min(wanted + self.slack, usual), self.time + _TICK_SECONDS))
        self.until = math.inf if stream.has_ended_by(self._point) else until

    def _apply(self, settings: Mapping[str, Any]) -> None:
        self._conditions.change({key: settings[key] for key in QUANTITIES if key in settings})
        for key in settings.keys() & QUEUE_KEYS:
            value = getattr(self.plan.queue, key) if settings[key] is None else settings[key]
            self._queue.plan = replace(self._queue.plan, **{key: value})

    def _point_at(self, seconds: float) -> float:
        return self._point + (seconds - self.time) * self._baud

    def _time_of(self, point: float) -> float:
        return self.time + (point - self._point) / self._baud

    def _arrival_of(self, point: float) -> float:
        sent = self._time_of(point)
        return sent + self._conditions.delay_at(sent)

    def _fill(self, stream: Stream, end: float) -> None:
        """Choose each frame that begins before `end`, from the queue as it is at that time."""
        while stream.is_free_before(end):
            self._admit(seconds := self._time_of(stream.free_at))
            if packet := self._queue.take(seconds):
                frame = stream.add(packet.data)
                self.flights.add(packet, frame, stream.free_at + self._delays[stream.mode])
            else:
                next_entry = self._entering[0].entered if self._entering else math.inf
                stream.idle_until(min(end, self._point_at(next_entry)))

    def _admit(self, seconds: float) -> None:
        while self._entering and self._entering[0].entered <= seconds + _ROUNDING_SECONDS:
            self._queue.put(self._entering.popleft(), self._baud * self._stream.mode.bits_per_point)

    def _transmit(self, stream: Stream, point: float) -> None:
        ebn0_db, is_last = stream.mode.ebn0_and_esn0(self._levels)[0], stream.has_ended_by(point)
        self._channel.set_ebn0(min(max(ebn0_db, -WIDEST_DB), WIDEST_DB))
        values = self._channel.transmit(stream.symbols_until(point), end=is_last)
        offset, self._offset = self._offset, self._offset + values.size
        if self._is_lost:
            values, offset = values[:0], self._offset
        if values.size or is_last:
            in_bytes = self._channel.fits_in_bytes
            self._receiver.put(Samples(stream.mode, values, offset, is_last, in_bytes))

    def _adapt(self, adaptation: Adaptation, stream: Stream, *, is_last: bool) -> None:
        if not is_last:
            points, heard = self._point - stream.start, self._arrival_of(self._point)
            adaptation.measure(
                stream.mode,
                points,
                must_lock=points > 2 * self._delays[stream.mode],
                seconds=self.time,
                heard_at=heard + self.opposite._conditions.delay_at(heard),
            )
        mode = adaptation.mode_at(self.time)
        if is_last and not self._is_stopping:
            self.mode_changes += mode is not stream.mode
            self._channel.set_mode(mode.code.rate, mode.modulation)
            self._begin_stream(mode)
        elif stream.is_open and mode is not stream.mode:
            self._end_stream()


def both_ways(
    name: str, plans: Mapping[str, LinkPlan], notices: Notices, daemon: Mapping[str, Receiving]
) -> dict[str, Link]:
    """By direction. One that the `daemon` does not have is decoded in this process."""
    links = {
        way: Link(f"{name}-{way}", plans[way], 2 * plans[way].seed + k, notices, daemon.get(way))
        for k, way in enumerate(DIRECTIONS)
    }
    forward, back = links.values()
    forward.opposite, back.opposite = back, forward
    return links
