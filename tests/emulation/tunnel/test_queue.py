import math
from dataclasses import replace

import numpy as np
import pytest

from streamdec.emulation.tunnel.link.ledger import Ledger
from streamdec.emulation.tunnel.link.queue import Queue
from streamdec.emulation.tunnel.plan import QueuePlan
from streamdec.notices import Notices
from tools.tunnel_study.offline import OfflineLink

FIFO = QueuePlan("fifo", 1 << 16, 0, 0, 0.005, 0.1)
CODEL = replace(FIFO, queue="codel")


class Bench:
    def __init__(self, plan):
        self.ledger, self.dropped = Ledger("link", Notices()), []
        self.ledger.readers.append(lambda packet: self.dropped.append(packet.number))
        self.queue = Queue(plan, self.ledger)

    def put(self, size, now=0.0, bit_rate=1e6):
        self.queue.put(self.ledger.open(bytes(size), now), bit_rate)


class PlainCoDel:
    """The state machine of RFC 8289, section 5, step for step."""

    def __init__(self):
        self.waiting, self.dropped, self.resumed = [], [], 0
        self.above = self.next = self.count = self.last = 0
        self.dropping = False

    def pop(self, now):
        if not self.waiting:
            self.above = 0
            return None, False
        number, _, stamp = self.waiting.pop(0)
        if now - stamp < 0.005 or sum(size for _, size, _ in self.waiting) <= 1500:
            self.above = 0
        elif not self.above:
            self.above = now + 0.1
        elif now >= self.above:
            return number, True
        return number, False

    def take(self, now):
        number, may_drop = self.pop(now)
        if self.dropping:
            if not may_drop:
                self.dropping = False
            while now >= self.next and self.dropping:
                self.dropped.append(number)
                self.count += 1
                number, may_drop = self.pop(now)
                if may_drop:
                    self.next += 0.1 / math.sqrt(self.count)
                else:
                    self.dropping = False
        elif may_drop:
            self.dropped.append(number)
            number, _ = self.pop(now)
            self.dropping, delta, self.count = True, self.count - self.last, 1
            if delta > 1 and now - self.next < 1.6:
                self.count, self.resumed = delta, self.resumed + 1
            self.next, self.last = now + 0.1 / math.sqrt(self.count), self.count
        return number


@pytest.mark.parametrize("seed", range(3))
def test_codel_drops_what_the_rfcs_state_machine_drops(seed):
    random, bench, plain = np.random.default_rng(seed), Bench(CODEL), PlainCoDel()
    now, number = 1.0, 0
    for share in random.choice([0.1, 0.4, 0.52, 0.6], 60):  # of the events that are arrivals
        for _ in range(random.integers(50, 500)):
            now += random.exponential(0.002)
            if random.random() < share:
                bench.put(size := int(random.integers(40, 1501)), now)
                plain.waiting.append((number, size, now))
                number += 1
            else:
                packet = bench.queue.take(now)
                assert (packet and packet.number) == plain.take(now)
    assert bench.dropped == plain.dropped
    assert bench.ledger.drops["codel"] > 100 and plain.resumed


def test_on_an_overloaded_link_codels_drops_close_up_by_the_square_root():
    link = OfflineLink(code="window-4k", ebn0=6, symbol_rate=4e6, queue="codel")
    link.send(np.arange(0, 0.6, 0.00025), 110).run(0.6)  # twice what it carries
    # Each packet that is sent takes 0.5 ms.
    times = [(packet.number - k) * 0.0005 for k, packet in enumerate(link.with_fate("dropped"))]
    assert times[0] == pytest.approx(0.11, abs=0.003)
    assert np.diff(times[:6]) == pytest.approx(0.1 / np.sqrt([1, 2, 3, 4, 5]), abs=0.001)


@pytest.mark.parametrize(
    ("limit", "kept"),
    [({"queue_packets": 3}, 3), ({"queue_bytes": 4500}, 4), ({"queue_seconds": 0.04}, 5)],
)
def test_each_limit_drops_the_newest(limit, kept):
    bench = Bench(replace(FIFO, **limit))
    for _ in range(9):
        bench.put(1000)
    assert bench.dropped == list(range(kept, 9)) and bench.queue.bytes == 1000 * kept


def test_an_empty_queue_takes_any_packet_and_a_lower_limit_drops_none_that_wait():
    bench = Bench(replace(FIFO, queue_bytes=10))
    bench.put(1000)
    bench.queue.plan = FIFO
    bench.put(1000)
    bench.queue.plan = replace(FIFO, queue_packets=1)
    assert [bench.queue.take(60).number for _ in range(2)] == [0, 1] and not bench.dropped
