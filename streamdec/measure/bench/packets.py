"""Packets: the framing alone, and the round trip through a real tunnel."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamdec.emulation.tunnel.process import udp_tunnel
from streamdec.framing.bits import Bits
from streamdec.framing.packets import Deframer
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.notices import Notices
from streamdec.transmitter.packet_queue import PacketQueue

_PACKETS, _BITS_AT_A_TIME = 1000, 1 << 18
_CODE, _DELAY = "window-4k", 4096
_TRIPS = (2e6, 0.0), (2e6, 0.01), (40e6, 0.0)  # symbols a second, and the propagation delay


def figures(budget: float) -> Iterator[Figure]:
    for size in 1500, 64:
        packets = [np.random.default_rng(seed).bytes(size) for seed in range(_PACKETS)]
        bits = _framed(packets)
        if _deframed(bits) != packets:
            raise RuntimeError("the packets did not return, so their speed would mean nothing")
        noise = np.random.default_rng(0).integers(0, 2, bits.size, np.uint8)
        rivals: dict[str, Callable[[], object]] = {
            "framing": partial(_framed, packets),
            "deframing": partial(_deframed, bits),
            "hunting": partial(_deframed, noise),
        }
        speeds = best_seconds(rivals, budget / 3).items()
        rates = {f"Mbit/s {name}": 8 * size * _PACKETS / seconds / 1e6 for name, seconds in speeds}
        yield Figure(f"packets of {size} bytes", rates)
    for symbol_rate, propagation in _TRIPS:
        trips = 1000 * np.array(_round_trips(symbol_rate, propagation, budget))
        ideal = 2000 * (_DELAY / symbol_rate + propagation)
        yield Figure(
            f"round trip at {symbol_rate / 1e6:g}e6, {1000 * propagation:g} ms away",
            {"ms ideal": ideal, "ms median": np.median(trips), "ms p99": np.percentile(trips, 99)},
        )


def _framed(packets: list[bytes]) -> Bits:
    queue = PacketQueue(len(packets), Notices())
    for packet in packets:
        queue.put(packet)
    return queue.take_all()


def _deframed(bits: Bits) -> list[bytes]:
    deframer, starts = Deframer(), range(0, bits.size, _BITS_AT_A_TIME)
    return [it.data for at in starts for it in deframer.push(bits[at : at + _BITS_AT_A_TIME], at)]


def _round_trips(symbol_rate: float, propagation: float, budget: float) -> list[float]:
    """The seconds in which lone datagrams of 16 bytes, sent at random times, come back."""
    random, trips = np.random.default_rng(0), list[float]()
    flags = f"--code={_CODE}", f"--symbol-rate={symbol_rate}", f"--propagation-delay={propagation}"
    with udp_tunnel(*flags, "--ebn0=3") as (_, near, far):
        ends_at = time.monotonic() + 4 * budget
        while len(trips) < 10 or time.monotonic() < ends_at:
            time.sleep(random.uniform(0.001, 0.005))
            sent_at = time.monotonic()
            near.send(bytes(16))
            far.sendto(*far.recvfrom(16))
            near.recv(16)
            trips.append(time.monotonic() - sent_at)
    return trips
