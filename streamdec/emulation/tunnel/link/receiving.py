"""What a link needs of its receiver, and a receiver that runs in this process."""

import math
from collections import deque
from typing import NamedTuple, Protocol

from streamdec.emulation.channel import Floats
from streamdec.emulation.tunnel.modes import Mode
from streamdec.emulation.tunnel.plan import LinkPlan
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.frontend.kinds import front_end_for
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Counters


class Decoded(NamedTuple):
    frame: int
    data: bytes


class Samples(NamedTuple):
    mode: Mode
    values: Floats
    offset: int  # in the stream; it jumps where samples were lost
    end: bool
    fit_in_bytes: bool


class Receiving(Protocol):
    decoded: deque[Decoded | None]  # None is a stream's end
    patience: float  # the seconds after which a packet that has not come out never will

    def put(self, samples: Samples) -> None: ...
    def is_ready(self) -> bool:
        """Whether it has taken all that was put."""


class LocalReceiver:
    """A real receiver for each mode. An adaptive link needs one, since a daemon's messages tell
    no Es/N0."""

    patience = 1.0

    def __init__(self, plan: LinkPlan) -> None:
        self.decoded: deque[Decoded | None] = deque()
        self.receivers = {it: Receiver(it.code, plan.receiver_settings(it)) for it in plan.modes}

    def put(self, samples: Samples) -> None:
        receiver = self.receivers[samples.mode]
        outputs = receiver.receive(samples.values, offset=samples.offset)
        for output in outputs + receiver.finish() if samples.end else outputs:
            self.decoded.extend(Decoded(packet.number, packet.data) for packet in output.packets)
        if samples.end:
            self.decoded.append(None)

    def is_ready(self) -> bool:
        return True


def delay_points(plan: LinkPlan, mode: Mode, interleaver_delay: int) -> int:
    """The most that a receiver holds a bit back. Its decoder moves a time step at a time."""
    code = mode.code
    bits = DecoderOptions().for_code(code).iterations * code.constraint_length
    symbols = bits * code.period_symbols / code.period_bits + code.bits_per_step + interleaver_delay
    ahead = 0
    if mode.pilots or plan.interleave:
        ahead = front_end_for(code, plan.receiver_settings(mode), Counters()).look_ahead
    return math.ceil((symbols + 8 / code.rate) / mode.symbols_per_point) + ahead  # and a byte
