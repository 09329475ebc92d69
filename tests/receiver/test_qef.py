"""Every window code in every modulation, at the Es/N0 from which its margin is counted."""

import math

import numpy as np
import pytest

from streamdec import Code, load_code
from streamdec.codes.catalog import BUILT_IN
from streamdec.framing.modulation import MODULATIONS
from streamdec.framing.packets import Framer
from streamdec.receiver.health.margin import qef_esn0_db
from tests.pipeline.test_window import SHORT, WINDOW_CODES
from tests.receiver.air import POINTS, on_air, orientations, oriented, random_bits, receiver, values
from tests.sweeps import swept
from tools.qef_study.point import Point

QUICK = [("window-2k", "bpsk"), ("window-16k-r14", "qpsk"), ("window-16k-r14", "16qam")]
CASES = [(name, modulation) for name in WINDOW_CODES for modulation in POINTS]


def qef_ebn0_db(code, modulation):
    return Point(code, 0, MODULATIONS[modulation]).ebn0_db


@pytest.mark.parametrize("case", swept(CASES, quick=QUICK), ids="-".join)
def test_a_late_join_carries_packets_and_reads_its_margin(case):
    code, modulation = load_code(case[0]), case[1]
    count = max(100, round(16 * code.window * code.period_information / 8 / 200))
    packets, framer = [np.random.default_rng(k).bytes(185) for k in range(count)], Framer()
    bits = np.unpackbits(np.frombuffer(b"".join(map(framer.frame, packets)), np.uint8))
    samples = on_air(code, bits, modulation, qef_ebn0_db(code, modulation) + 0.1)[777:]
    link = receiver(code, modulation, framing="packets")
    outputs = link.receive(values(oriented(samples, orientations(modulation)[1]), modulation))
    assert link.health.locked
    assert link.health.margin_db == pytest.approx(0.1, abs=0.6)
    arrived = [packet.data for output in outputs + link.finish() for packet in output.packets]
    assert set(arrived) <= set(packets)
    assert arrived[-3 * count // 4 :] == packets[-3 * count // 4 :]


@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
@pytest.mark.parametrize("name", ["window-16k", "window-16k-r14", "window-16k-r45"])
def test_a_constellation_fails_where_its_margin_says(name, modulation):
    """BPSK's waterfall lies about 0.4 dB below the figure."""
    code, bits = load_code(name), random_bits(150_000)
    for margin_db, is_right in (-0.15, True), (-0.85, False):
        link = receiver(code, modulation)
        samples = on_air(code, bits, modulation, qef_ebn0_db(code, modulation) + margin_db)
        decoded = np.concatenate([o.bits for o in link.receive(values(samples)) + link.finish()])
        assert np.array_equal(decoded[: bits.size], bits) == is_right


def test_the_margin_follows_the_channel():
    link = receiver(SHORT, "bpsk")
    link.receive(values(on_air(SHORT, random_bits(100_000), "bpsk", 5), "bpsk"))
    assert link.health.margin_db == pytest.approx(5 - BUILT_IN["window-4k"].qef_db, abs=0.15)


def test_a_strong_signal_that_does_not_decode_has_no_margin():
    link = receiver(SHORT, "bpsk")
    link.receive(values(on_air(load_code("window-2k"), random_bits(50_000), "bpsk", 9), "bpsk"))
    assert link.health.esn0_db > 5 and math.isnan(link.health.margin_db)


def test_other_codes_have_no_margin_whatever_their_name():
    impostor = Code(160, 96, 8, SHORT.edges, name="window-4k")
    for code in load_code("regular-2048"), impostor:
        assert math.isnan(qef_esn0_db(code, MODULATIONS["bpsk"]))
