"""One way through a tunnel: a queue, the transmitter, a channel, a daemon and the propagation."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.emulation.emulated_link import as_bytes, with_last
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.emulation.tunnel.profile import Profile
from streamdec.errors import InputError, whole_number
from streamdec.framing.bits import Bits
from streamdec.framing.link_format import check_code, checked_pilots, data_share
from streamdec.framing.modulation import Modulation
from streamdec.framing.packets import NUMBERS, OVERHEAD_BYTES
from streamdec.notices import Notices
from streamdec.pipeline.settings import DecoderOptions
from streamdec.transmitter.pacing import Pacer, checked_symbol_rate
from streamdec.transmitter.packet_queue import PacketQueue
from streamdec.transmitter.transmitter import Transmitter
from streamdec.wire.client import Client
from streamdec.wire.native import BitMessage

_LONGEST_PROPAGATION_SECONDS = 60
_MOST_IN_THE_DECODER = 1 << 17  # packets whose senders are remembered
_LATE_SECONDS, _LATE_DELAYS = 0.25, 8  # a slower packet than this shows that the daemon lags


@dataclass(frozen=True)
class LinkPlan:
    code: Code
    modulation: Modulation
    symbol_rate: float
    profile: Profile
    impairments: Impairments
    propagation_seconds: float
    queue_packets: int
    pilots: int = 0
    interleave: int = 0

    def __post_init__(self) -> None:
        check_code(self.code, checked_pilots(self.pilots, self.modulation), self.interleave)
        checked_symbol_rate(self.symbol_rate)
        whole_number("--queue-packets", self.queue_packets, 1, 1 << 16)
        if not 0 <= self.propagation_seconds <= _LONGEST_PROPAGATION_SECONDS:
            raise InputError(
                f"--propagation-delay must be from 0 to {_LONGEST_PROPAGATION_SECONDS} seconds, "
                f"not {self.propagation_seconds:g}"
            )

    @cached_property
    def delay(self) -> int:
        """The default decoder's delay, in code bits."""
        return DecoderOptions().for_code(self.code).iterations * self.code.constraint_length

    @property
    def bit_rate(self) -> float:
        return self.symbol_rate * self.code.rate * data_share(self.pilots)


class TunnelLink:
    """Of the packets that `queue` has sent, `delivered` have left the daemon."""

    def __init__(self, name: str, plan: LinkPlan, seed: int, notices: Notices) -> None:
        self.name, self._plan, self._notices = name, plan, notices
        self.queue = PacketQueue[Any](plan.queue_packets, notices, _MOST_IN_THE_DECODER)
        self.delivered, self.ebn0_db = 0, plan.profile.at(0)
        self.stream_id: int | None = None
        self._transmitter = Transmitter(plan.code, interleave=plan.interleave)
        channel = self.ebn0_db, plan.code.rate, seed, plan.impairments, plan.modulation, plan.pilots
        self._channel = ImpairedChannel(*channel)
        self._in_bytes = self._channel.fits_in_bytes
        as_bytes(ImpairedChannel(*channel).transmit(np.zeros(64, np.uint8)))  # compiles
        self._unsent: tuple[NDArray[Any], float, bool] | None = None
        self._offset = 0
        self._in_flight: deque[tuple[float, bytes, Any]] = deque()
        self.start()

    @property
    def next_arrival(self) -> float | None:
        return self._in_flight[0][0] if self._in_flight else None

    def start(self) -> None:
        self.pacer = Pacer(self._plan.bit_rate, self._say_it_is_late)

    def transmit(self, client: Client) -> bool:
        """Send the symbols that are due. False if the daemon has no room for them yet."""
        if not self._unsent and not self.pacer.wait_seconds:
            if self._plan.profile.seconds.size > 1:
                self.ebn0_db = self._plan.profile.at(self.pacer.seconds)
                self._channel.set_ebn0(self.ebn0_db)
            self._through_the_channel(self._transmitter.push(self.queue.take(self.pacer.take())))
        return self._offer(client)

    def finish(self, client: Client, timeout: float) -> None:
        """End the stream, so that the packets inside the decoder come out."""
        self._offer(client, timeout)
        last = self._transmitter.push(self.queue.take_last())
        for symbols, is_last in with_last(chain([last], self._transmitter.finish_in_pieces())):
            self._through_the_channel(symbols, end=is_last)
            if not self._offer(client, timeout):
                return

    def accept(self, message: BitMessage) -> None:
        """A packet from the daemon."""
        framed, plan = self.queue.framed, self._plan
        while framed and framed[0].number % NUMBERS != message.packet:
            framed.popleft()
        if not framed:
            return
        _, framed_at, note = framed.popleft()
        now, self.delivered = time.monotonic(), self.delivered + 1
        self._in_flight.append(
            (now + plan.propagation_seconds, np.packbits(message.bits).tobytes(), note)
        )
        symbols = _LATE_DELAYS * plan.delay + self._transmitter.delay
        bits = symbols * plan.code.rate + message.bits.size + 8 * OVERHEAD_BYTES
        if now - framed_at > _LATE_SECONDS + bits / plan.bit_rate:
            self._say_it_is_late()

    def arrivals(self, until: float) -> Iterator[tuple[bytes, Any]]:
        while self._in_flight and self._in_flight[0][0] <= until:
            yield self._in_flight.popleft()[1:]

    def _through_the_channel(self, symbols: Bits, *, end: bool = False) -> None:
        values = self._channel.transmit(symbols, end=end)
        if self._channel.loses_message() and not end:
            self._offset += values.size
        else:
            self._unsent = (*as_bytes(values), end) if self._in_bytes else (values, 1.0, end)

    def _offer(self, client: Client, timeout: float = 0) -> bool:
        if self._unsent:
            values, scale, end = self._unsent
            try:
                self.stream_id = client.send(
                    values, self.name, scale=scale, offset=self._offset, end=end, timeout=timeout
                )
            except TimeoutError:
                return False
            self._offset, self._unsent = self._offset + values.size, None
        return True

    def _say_it_is_late(self) -> None:
        rate = self._plan.symbol_rate
        self._notices.say(
            "late", f"this machine or the daemon cannot hold {rate:g} symbols a second"
        )
