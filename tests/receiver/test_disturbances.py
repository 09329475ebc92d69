"""Impulsive noise, gain steps and carrier slips: the bits are right, or the link says so."""

import numpy as np
import pytest

from streamdec import load_code
from tests.receiver.air import noise, on_air, random_bits, receiver, values
from tests.receiver.support import feed, joined, locked_flags
from tools.link_study.trial import decode, wrong_bits

SHORT, LONG = load_code("window-4k"), load_code("window-16k")
BITS = random_bits(300_000)


def with_impulses(samples, length, every, decibels):
    hit = np.arange(samples.size) % every >= every - length
    return samples + hit * noise(samples.size, (10 ** (decibels / 10) / 2) ** 0.5, 3)


@pytest.mark.parametrize("decibels", [15, 20, 60])
@pytest.mark.parametrize(
    ("modulation", "ebn0_db", "length", "every"),
    [("qpsk", 3, 50, 1000), ("qpsk", 3, 1, 20), ("bpsk", 3, 5, 100), ("16qam", 16, 100, 5000)],
)
def test_impulsive_noise_costs_no_bit(modulation, ebn0_db, length, every, decibels):
    samples = with_impulses(on_air(LONG, BITS, modulation, ebn0_db), length, every, decibels)
    outputs = decode(receiver(LONG, modulation), values(samples, modulation))
    assert not wrong_bits(outputs, BITS).any()


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_chunking_changes_nothing_that_is_blanked(modulation):
    samples = with_impulses(on_air(SHORT, BITS[:30_000], modulation, 2), 30, 700, 12)
    results = set()
    for size in 10**6, 1001, 37:
        link = receiver(SHORT, modulation)
        bits = joined(feed(link, values(samples), size) + link.finish())
        results.add((bits.tobytes(), link.counters.channel_errors))
    assert len(results) == 1


@pytest.mark.parametrize("decibels", [10, 20, 40])
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_strong_signal_after_faint_noise_is_no_impulse(modulation, decibels):
    bits = BITS[:20_000]
    samples = on_air(SHORT, bits, modulation, 10)
    samples = np.append(noise(5000, 10 ** (-decibels / 20)), samples)
    assert not wrong_bits(decode(receiver(SHORT, modulation), values(samples)), bits).any()


@pytest.mark.parametrize(("length", "decibels"), [(300, 0), (300, 5), (100, 5), (700, 10)])
def test_frames_that_noise_has_spoilt_are_not_locked(length, decibels):
    samples = with_impulses(on_air(LONG, BITS, "16qam", 16), length, 5000, decibels)
    outputs = decode(receiver(LONG, "16qam"), values(samples))
    frames = BITS.size // 1344 * 1344
    wrong = wrong_bits(outputs, BITS)[:frames].reshape(-1, 1344).mean(axis=1)
    locked = locked_flags(outputs)[:frames].reshape(-1, 1344).any(axis=1)
    assert locked.mean() > 0.3 and wrong[locked].max() < 0.02
    assert wrong.max() > 0.02 or length == 100


@pytest.mark.parametrize("decibels", [3, 4, 5, 6, 7, 12])
@pytest.mark.parametrize("ebn0_db", [7, 15])
def test_gain_steps_cost_no_bit(ebn0_db, decibels):
    samples = on_air(SHORT, BITS, "16qam", ebn0_db)
    samples *= 10 ** (decibels / 20 * (np.arange(samples.size) // 20_000 % 2))
    assert not wrong_bits(decode(receiver(SHORT, "16qam"), values(samples)), BITS).any()


@pytest.mark.parametrize(
    ("name", "modulation", "degrees"),
    [
        ("window-4k", "qpsk", 90),
        ("window-16k", "bpsk", 180),
        ("window-16k", "8psk", 45),
        ("window-16k-r45", "qpsk", 90),
        ("tanner-tv-400", "qpsk", 90),
    ],
)
def test_errors_at_carrier_slips_are_estimated_within_a_factor_of_3(name, modulation, degrees):
    samples = on_air(code := load_code(name), BITS, modulation, 9)
    samples *= np.exp(1j * np.radians(degrees) * (np.arange(samples.size) * 6 // samples.size))
    link = receiver(code, modulation)
    wrong = wrong_bits(decode(link, values(samples, modulation)), BITS).sum()
    assert wrong > 100 and 1 / 3 < link.counters.estimated_errors / wrong < 3


@pytest.mark.parametrize(("block", "ebn0_db"), [(1, 2.8), (16, 3.4), (64, 4.3)])
def test_the_large_llrs_of_a_fading_channel_are_no_impulses(block, ebn0_db):
    clean = on_air(LONG, BITS, "bpsk", 100).real
    fades = np.abs(noise(clean.size // block + 1, 0.5**0.5, 1)).repeat(block)[: clean.size]
    llrs = fades * (fades * clean + noise(clean.size, 10 ** (-ebn0_db / 20)).real)
    assert not wrong_bits(decode(receiver(LONG, "bpsk"), llrs), BITS).any()
