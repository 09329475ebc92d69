"""One stream from a source of bits, through the encoder and a channel, to a daemon and back."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.emulation.tally import Checker, Tally
from streamdec.errors import InputError
from streamdec.framing.bits import Bits, recut
from streamdec.framing.link_format import check_code
from streamdec.framing.modulation import REAL, Modulation
from streamdec.framing.prbs import Prbs
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR, rounded
from streamdec.transmitter.transmitter import Transmitter
from streamdec.wire.client import Client
from streamdec.wire.native import BitMessage, checked_name

_LONGEST_MESSAGE = 1 << 17
_BITS_AT_A_TIME = 1 << 20
_MESSAGES_PER_SECOND = 200  # at a set symbol rate; more if they would be too long
_MOST_WAITING_BITS = 1 << 26  # bounds memory if the daemon's output goes elsewhere
_BYTE_UNITS_PER_LLR = 12
_TICK_SECONDS = 0.05
_PROMPT_ANSWER_SECONDS = 1.0


@dataclass(frozen=True)
class Plan:
    """`symbol_rate`, `seconds` and `message_symbols` are 0 for flat out, endless and automatic."""

    ebn0_db: float
    name: str = "default"
    symbol_rate: float = 0.0
    seconds: float = 0.0
    message_symbols: int = 0
    differential: bool = False
    impairments: Impairments = field(default_factory=Impairments)
    seed: int = 0
    timeout: float = 30.0
    as_bytes: bool = False  # round LLRs to int8, where they fit
    modulation: Modulation = REAL
    pilots: int = 0
    interleave: int = 0

    def __post_init__(self) -> None:
        checked_name(self.name)
        for name in ("symbol_rate", "seconds", "timeout"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise InputError(f"--{name.replace('_', '-')} must be 0 or more, not {value}")


def prbs_bits(name: str) -> Iterator[Bits]:
    return map(Prbs(name).take, repeat(_BITS_AT_A_TIME))


def as_bytes(llrs: NDArray[np.float32]) -> tuple[NDArray[Any], float]:
    """The LLRs as int8 values, and their scale."""
    return rounded(llrs, _BYTE_UNITS_PER_LLR / UNITS_PER_LLR), 1 / _BYTE_UNITS_PER_LLR


def with_last(pieces: Iterator[Bits]) -> Iterator[tuple[Bits, bool]]:
    """Each of one or more pieces, and whether it is the last."""
    piece = next(pieces)
    for following in pieces:
        yield piece, False
        piece = following
    yield piece, True


class EmulatedLink:
    """One thread sends and receives by turns, so neither side of the daemon is left waiting."""

    def __init__(self, code: Code, plan: Plan) -> None:
        self.plan, self.tally = plan, Tally()
        self._checker = Checker(self.tally)
        channel = plan.ebn0_db, code.rate, plan.seed, plan.impairments, plan.modulation, plan.pilots
        self._channel, spare = ImpairedChannel(*channel), ImpairedChannel(*channel)
        check_code(code, plan.pilots, 0)
        self._transmitter = Transmitter(
            code, interleave=plan.interleave, differential=plan.differential
        )
        as_bytes(spare.transmit(Encoder(code).finish()))  # compiles, before the clock starts
        paced = min(plan.symbol_rate / _MESSAGES_PER_SECOND, _LONGEST_MESSAGE)
        symbols = plan.message_symbols or paced or _LONGEST_MESSAGE
        self._message_bits = math.ceil(symbols * code.rate)
        self._offset = 0

    def run(
        self,
        client: Client,
        data: Iterable[Bits],
        *,
        on_progress: Callable[[Tally], None] = lambda tally: None,
        on_waiting: Callable[[], None] = lambda: None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Tally:
        """Send until the data or the time is up, end the stream, and wait for its last bits."""
        self._client, self._on_progress = client, on_progress
        self._greet(on_waiting, should_stop)
        self._started = time.monotonic()
        ends_at = self._started + (self.plan.seconds or math.inf)
        for bits in recut(data, self._message_bits):
            symbols = self._transmitter.push(bits)
            due = self._due(symbols.size)
            while time.monotonic() < min(due, ends_at) and not should_stop():
                self._receive(min(due - time.monotonic(), _TICK_SECONDS))
            self._send(symbols, bits)
            if should_stop() or time.monotonic() >= ends_at:
                break
        for symbols, is_last in with_last(self._transmitter.finish_in_pieces()):
            self._send(symbols, np.empty(0, np.uint8), end=is_last)
        self._await(lambda: self._receive(_TICK_SECONDS), "did not end the stream")
        self._checker.finish()
        return self.tally

    def _greet(self, on_waiting: Callable[[], None], should_stop: Callable[[], bool]) -> None:
        """Send an empty stream. It shows that the daemon is there, and ends any left open."""
        self._client.send(np.empty(0, np.float32), self.plan.name, end=True)
        late_at = time.monotonic() + _PROMPT_ANSWER_SECONDS

        def is_answered() -> bool:
            nonlocal late_at
            if time.monotonic() > late_at:
                late_at = math.inf
                on_waiting()
            if should_stop():
                raise KeyboardInterrupt
            while message := self._next_message(_TICK_SECONDS):
                if message.end and not message.bits.size:
                    return True
            return False

        self._await(is_answered, "did not answer")

    def _due(self, symbols: int) -> float:
        """The time at which the next `symbols` have all been sent, at the set rate."""
        rate = self.plan.symbol_rate
        return self._started + (self._channel.symbols + symbols) / rate if rate else 0.0

    def _send(self, symbols: Bits, bits: Bits, *, end: bool = False) -> None:
        channel, tally = self._channel, self.tally
        values = channel.transmit(symbols, end=end)
        in_bytes = self.plan.as_bytes and channel.fits_in_bytes
        llrs, scale = as_bytes(values) if in_bytes else (values, 1.0)
        if not end and channel.loses_message():
            tally.lost_messages += 1
        else:
            self._await(lambda: self._offer(llrs, scale, end), "took no input or returned nothing")
        self._offset += llrs.size
        self._checker.expect(bits, time.monotonic())
        tally.symbols, tally.channel_errors = channel.symbols, channel.errors
        tally.compared_symbols = channel.compared
        tally.erased_symbols, tally.slips = channel.erasures, channel.slips + channel.phase_slips
        if not end:
            self._receive(0)

    def _offer(self, llrs: NDArray[Any], scale: float, end: bool) -> bool:
        if self._checker.waiting_bits > _MOST_WAITING_BITS + self._transmitter.delay:
            self._receive(_TICK_SECONDS)
            return False
        try:
            name = self.plan.name
            self._client.send(llrs, name, scale=scale, offset=self._offset, end=end, timeout=0.002)
        except TimeoutError:
            self._receive(0)
            return False
        return True

    def _receive(self, timeout: float) -> bool:
        """Check all that has returned. True if that ends a stream."""
        has_ended = False
        while not has_ended and (message := self._next_message(timeout)):
            self._checker.check(message, time.monotonic())
            has_ended, timeout = message.end, 0
        self.tally.seconds = time.monotonic() - self._started
        self._on_progress(self.tally)
        return has_ended

    def _next_message(self, timeout: float) -> BitMessage | None:
        """Other links' bits are dropped: an earlier sender may have left them."""
        while (message := self._client.receive(timeout)) and message.link != self.plan.name:
            timeout = 0
        return message

    def _await(self, is_done: Callable[[], bool], failure: str) -> None:
        """A daemon that is returning bits is only slow, and gets more time."""
        returned, since = self.tally.returned_bits, time.monotonic()
        while not is_done():
            if self.tally.returned_bits > returned:
                returned, since = self.tally.returned_bits, time.monotonic()
            elif time.monotonic() - since > self.plan.timeout:
                raise TimeoutError(
                    f"the daemon {failure} for {self.plan.timeout:g} s: is it running at --input "
                    "and --output, on the native wire, with no other consumer?"
                )
