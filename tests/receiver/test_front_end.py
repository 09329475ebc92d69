"""Offsets, constellations, Es/N0, and the causes that a link names."""

import math

import numpy as np
import pytest

from streamdec import Decoder, load_code
from streamdec.framing.modulation import MODULATIONS, constellation
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tests.receiver.air import (
    POINTS,
    noise,
    on_air,
    oriented,
    random_bits,
    receiver,
    values,
)
from tests.receiver.support import REGULAR, feed, joined
from tools.link_study.trial import decode, wrong_bits

SHORT = load_code("window-4k")
RING = np.exp(2j * np.pi * np.arange(12) / 12 + 1j * np.pi / 12)
CUSTOM = {
    "16apsk": [*np.exp(1j * np.pi / 4 * np.array([1, 3, 7, 5])), *2.7 * RING],
    "4pam": [-3, -1, 3, 1],
    "lopsided": [1, 2j, -1.5 + 0.3j, 0.4 - 1.4j],
}


def exact_llrs(samples, points, esn0):
    points = np.array(points) / np.sqrt(np.mean(np.abs(points) ** 2))
    likelihoods = np.exp(-esn0 * np.abs(samples[:, None] - points) ** 2)
    ones = np.arange(points.size)[:, None] >> np.arange(int(np.log2(points.size)))[::-1] & 1
    return np.log((likelihoods @ (1 - ones)) / (likelihoods @ ones)).ravel()


@pytest.mark.parametrize(("name", "ebn0_db"), [("8psk", 2.2), ("16qam", 3.1)])
def test_the_demapper_loses_under_a_fifth_of_a_db(name, ebn0_db):
    bits, width = random_bits(600_000), MODULATIONS[name].sample_symbols
    esn0 = SHORT.rate * width * 10 ** (ebn0_db / 10)
    llrs = exact_llrs(on_air(SHORT, bits, name, ebn0_db), POINTS[name], esn0)
    ideal = (Decoder(SHORT).push(llrs)[: bits.size - 3000] != bits[:-3000]).sum()
    link = Receiver(SHORT, ReceiverSettings(modulation=MODULATIONS[name]))
    ours = wrong_bits(
        decode(link, 37 * values(on_air(SHORT, bits, name, ebn0_db + 0.2))), bits
    ).sum()
    assert ours < ideal and ideal > 200
    assert link.health.esn0_db == pytest.approx(10 * math.log10(esn0) + 0.2, abs=0.5)


@pytest.mark.parametrize("name", CUSTOM)
def test_a_users_constellation_decodes_turned_and_mirrored(name):
    bits, modulation = random_bits(20_000), constellation(CUSTOM[name])
    samples = np.append(noise(500, 0.3), on_air(SHORT, bits, CUSTOM[name], 9))
    for orientation in (0, True, 0), ({"16apsk": 90, "4pam": 180}.get(name, 0), False, 0):
        outputs = decode(receiver(SHORT, modulation), values(oriented(samples, orientation)))
        assert np.array_equal(joined(outputs)[: bits.size], bits)


def test_a_constellation_survives_gaps_impulses_and_steps_of_gain():
    bits = random_bits(90_000)
    heard, link = values(on_air(SHORT, bits, "16qam", 7)), receiver(SHORT, "16qam")
    heard[[1000, 5001, 9000]] = 1e20, np.inf, np.nan
    heard[60_000:] /= 1000
    outputs = link.receive(heard[:30_001]) + link.receive(heard[30_052:], offset=30_052)
    assert not wrong_bits(outputs + link.finish(), bits).any()
    assert link.counters.lost_symbols == 104


@pytest.mark.parametrize("code", [REGULAR, SHORT], ids=lambda code: code.name)
@pytest.mark.parametrize(
    ("modulation", "ebn0_db", "offset"),
    [("bpsk", 15, 0.8), ("bpsk", 3, -0.5), ("qpsk", 6, 0.4 - 0.5j)],
)
def test_an_offset_is_removed(code, modulation, ebn0_db, offset):
    bits, link = random_bits(150_000), receiver(code, modulation)
    outputs = decode(link, values(on_air(code, bits, modulation, ebn0_db) + offset, modulation))
    assert bits[5000 * (ebn0_db < 10) :].tobytes() in joined(outputs).tobytes()
    assert link.health.esn0_db == pytest.approx(ebn0_db - 3, abs=1)


@pytest.mark.parametrize("offset", [0, 0.8])
@pytest.mark.parametrize("ebn0_db", [5, 15])
def test_long_runs_of_equal_bits_are_not_taken_for_an_offset(offset, ebn0_db):
    bits = np.concatenate([random_bits(20_000), np.zeros(81_920, np.uint8), random_bits(20_000, 1)])
    bits[110_000:115_000] = 1
    heard = on_air(REGULAR, bits, "bpsk", ebn0_db).real + offset
    assert not wrong_bits(decode(receiver(REGULAR, "bpsk"), heard), bits)[10_000:].any()


def test_a_run_of_equal_symbols_is_not_taken_for_an_offset():
    bits = np.append(np.zeros(60_000, np.uint8), random_bits(20_000))
    heard = on_air(REGULAR, bits, "bpsk", 6).real
    assert not wrong_bits(decode(receiver(REGULAR, "bpsk"), heard), bits).any()


@pytest.mark.parametrize("modulation", ["bpsk", "8psk"])
def test_esn0_is_absent_in_silence_and_in_noise(modulation):
    heard = values(on_air(SHORT, random_bits(30_000), modulation, 8), modulation)
    for after in np.zeros(5000), noise(400_000, 0.5).real:
        link = receiver(SHORT, modulation)
        link.receive(heard)
        assert link.health.esn0_db > 4
        link.receive(after)
        assert not link.health.esn0_db > -3


def test_esn0_is_absent_for_soft_bits_of_a_higher_order():
    llrs = exact_llrs(on_air(SHORT, random_bits(60_000), "16qam", 14), POINTS["16qam"], 10)
    link = receiver(SHORT, "real")
    link.receive(llrs)
    assert link.health.locked and math.isnan(link.health.esn0_db)


def _faults():
    bpsk, qpsk = (on_air(REGULAR, random_bits(120_000), name, 9) for name in ("bpsk", "qpsk"))
    spin = np.exp(2j * np.pi * 3e-3 * np.arange(bpsk.size))
    unsynchronised = {"sync": False}
    return {
        "rotation": ("qpsk", unsynchronised, 1j * qpsk, "likely causes: a rotated or mirrored"),
        "skew": ("qpsk", {}, qpsk * np.exp(0.76j), "turned by 4"),
        "spin": ("qpsk", {}, qpsk * spin[: qpsk.size], "carrier is not locked"),
        "spin of I": ("bpsk", {}, bpsk * spin, "carrier is not locked"),
        "slip": ("bpsk", unsynchronised, np.delete(bpsk, 50_000), "likely causes: a slip"),
        "carrier": ("bpsk", {}, 1 + noise(200_000, 0.5), "bare carrier"),
        "tone": ("qpsk", {}, spin + noise(spin.size, 0.3), "bare carrier or a tone"),
        "oversampling": ("bpsk", {}, np.repeat(bpsk, 2), "more than one sample a symbol"),
    }


@pytest.mark.parametrize(
    "fault", ["rotation", "skew", "spin", "spin of I", "slip", "carrier", "tone", "oversampling"]
)
def test_the_real_cause_comes_first(fault):
    name, changes, samples, cause = _faults()[fault]
    settings = {"auto_scale": True, "sync": True, "modulation": MODULATIONS[name]} | changes
    link = Receiver(REGULAR, ReceiverSettings(**settings))
    link.receive(values(samples, name)[:200_000])
    assert cause in link.health.diagnosis


def test_gaps_are_named_as_the_cause():
    heard, link = on_air(SHORT, random_bits(60_000), "bpsk", 8).real, receiver(SHORT, "real")
    for offset in range(0, 46 * 2000, 2000):
        link.receive(heard[offset:][:700], offset=offset)
    assert link.health.diagnosis.startswith("samples are lost before they arrive")


@pytest.mark.parametrize("name", ["regular-2048", "tanner-tv-400", "window-4k", "window-16k"])
@pytest.mark.parametrize("modulation", ["real", "qpsk"])
def test_a_healthy_late_join_raises_no_alarm(name, modulation):
    code = load_code(name)
    for seed in range(3):
        heard = values(on_air(code, random_bits(70_000), "qpsk", 3.5, seed)[333 * (seed + 1) :])
        link = receiver(code, modulation)
        for piece in np.array_split(heard[:120_000], 120):
            link.receive(piece)
            assert not link.health.diagnosis
        assert link.health.locked and not link.counters.lock_losses


def test_at_9600_baud_the_first_bit_comes_within_a_second():
    heard = on_air(SHORT, random_bits(20_000), "bpsk", 4).real
    for samples in np.append(noise(3000, 0.6).real, heard[:5000]), heard[777:][:9600]:
        assert joined(feed(receiver(SHORT, "real"), samples, 96)).size
