"""Packets through a code, a channel and the receiver."""

import numpy as np
import pytest

from streamdec import load_code
from streamdec.framing.differential import Precoder
from streamdec.framing.modulation import Orientation
from streamdec.framing.packets import Framer
from tests.receiver.air import noise, on_air, oriented, receiver, values
from tests.receiver.support import feed
from tools.tunnel_study.waterfall import carry

PACKETS = [np.random.default_rng(number).bytes(40 + number % 90) for number in range(400)]


def received(link, samples):
    outputs = feed(link, values(samples), 7001) + link.finish()
    packets = [packet for output in outputs for packet in output.packets]
    assert all(packet.data == PACKETS[packet.number] for packet in packets)
    assert link.counters.delivered_packets == len(packets)
    return [packet.number for packet in packets]


def sent(code, *, differential=False):
    framer = Framer()
    frames = b"".join(map(framer.frame, PACKETS)) + framer.idle()
    bits = np.unpackbits(np.frombuffer(frames, np.uint8))
    return on_air(code, Precoder().encode(bits) if differential else bits, "qpsk", 5)


@pytest.mark.parametrize("name", ["window-4k", "regular-2048", "tanner-tv-155", "ar4ja-r45"])
def test_boundaries_are_found_again_after_a_fade_and_a_slip(name):
    code = load_code(name)
    samples, link = sent(code), receiver(code, "qpsk", framing="packets")
    samples[30_000:36_000] = noise(6000, 0.7)
    numbers = received(link, np.delete(samples, slice(100_000, 100_101)))
    assert numbers[:20] == list(range(20)) and numbers[-100:] == list(range(300, 400))
    assert 5 < link.counters.lost_packets == 400 - len(numbers) < 60


@pytest.mark.parametrize("differential", [False, True])
@pytest.mark.parametrize(
    ("name", "twin"), [("regular-2048", Orientation(180)), ("ar4ja-r23", Orientation(0, True))]
)
def test_the_checks_settle_a_twin_after_a_late_join_and_again_after_a_slip(
    name, twin, differential
):
    code = load_code(name)
    samples = sent(code, differential=differential)[777:]
    samples[:100_000] = oriented(samples[:100_000], twin)
    link = receiver(code, "qpsk", framing="packets", differential=differential)
    assert len(received(link, samples)) > 375
    assert not link.health.ambiguous


def test_at_the_waterfall_none_is_damaged_and_all_are_counted():
    outcome = carry(load_code("window-4k"), 1.0, 10_000)
    assert outcome.damaged == 0 and outcome.lost > 50
    assert outcome.sent == outcome.delivered + outcome.lost == 10_000
