"""Packets through a link that is barely working, each compared with the one that was sent."""

from typing import NamedTuple

import numpy as np

from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel
from streamdec.notices import Notices
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.transmitter.packet_queue import PacketQueue
from streamdec.transmitter.transmitter import Transmitter

_AT_A_TIME, _LONGEST = 500, 200
_CLEAR_DB, _CLEAR_BYTES = 6, 4000


class Outcome(NamedTuple):
    sent: int
    delivered: int
    lost: int  # as the receiver counts them
    damaged: int


def carry(code: Code, ebn0_db: float, count: int, seed: int = 0) -> Outcome:
    """Packets of 1 to 200 random bytes. The channel clears at the end, so the last count shows."""
    random, queue = np.random.default_rng(seed), PacketQueue(_AT_A_TIME, Notices())
    transmitter, channel = Transmitter(code), Channel(ebn0_db, code.rate, seed)
    receiver = Receiver(code, ReceiverSettings(sync=True, auto_scale=True, framing="packets"))
    waiting: dict[int, bytes] = {}

    def damaged(outputs: list[Output]) -> int:
        packets = [packet for output in outputs for packet in output.packets]
        return sum(waiting.pop(packet.number, None) != packet.data for packet in packets)

    wrong = 0
    for first in range(0, count, _AT_A_TIME):
        for number in range(first, min(count, first + _AT_A_TIME)):
            waiting[number] = random.bytes(random.integers(1, _LONGEST + 1))
            queue.put(waiting[number])
        wrong += damaged(receiver.receive(channel.transmit(transmitter.push(queue.take_all()))))
    channel.set_ebn0(_CLEAR_DB)
    last = np.append(transmitter.push(queue.take(_CLEAR_BYTES)), transmitter.finish())
    wrong += damaged(receiver.receive(channel.transmit(last)) + receiver.finish())
    counters = receiver.counters
    return Outcome(queue.sent, counters.delivered_packets, counters.lost_packets, wrong)
