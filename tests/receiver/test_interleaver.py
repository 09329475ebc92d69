"""Links with the interleaver, mostly without pilots."""

import numpy as np
import pytest

import streamdec
from streamdec import Transmitter, load_code
from streamdec.framing.modulation import Orientation
from tests.receiver.air import EXTRA_DB, POINTS, carrier, noise, oriented, random_bits, receiver
from tests.receiver.support import assert_adds_up, feed, joined
from tools.link_study.trial import decode, wrong_bits

SHORT, LONG, DEPTH = load_code("window-4k"), load_code("window-16k"), 1 << 17


def on_air(bits, ebn0_db, modulation="real", code=LONG, depth=DEPTH, pilots=0, doppler=0.0):
    """The samples, and their noise's deviation on each rail."""
    sender = Transmitter(code, modulation=modulation, interleave=depth, pilots=pilots)
    clean = np.append(sender.push(bits), sender.finish())
    clean = 1.0 - 2 * clean if modulation == "real" else clean
    width = np.log2(len(POINTS.get(modulation, "01"))) * (1 - 1 / pilots if pilots else 1)
    deviation = (2 * code.rate * width * 10 ** (ebn0_db / 10)) ** -0.5
    hiss = noise(clean.size, deviation)
    faded = clean * np.abs(carrier(clean.size, doppler=doppler))
    return faded + (hiss.real if modulation == "real" else hiss), deviation


@pytest.mark.parametrize("kind", ["noise", "noise behind an AGC", "loud noise", "silence", "gap"])
@pytest.mark.parametrize(("modulation", "pilots"), [("real", 0), ("16qam", 0), ("qpsk", 32)])
def test_an_outage_of_a_quarter_of_the_depth_costs_no_bit(modulation, pilots, kind):
    bits = random_bits(200_000)
    samples, deviation = on_air(bits, 4 + EXTRA_DB.get(modulation, 0), modulation, pilots=pilots)
    values, link = samples.view(float), receiver(LONG, modulation, pilots=pilots, interleave=DEPTH)
    start = values.size // 4 * 2
    end = start + int(DEPTH / 8 * values.size / link.settings.symbols_in(values.size)) * 2
    level = {"noise": deviation, "noise behind an AGC": values.std(), "loud noise": 10}.get(kind, 0)
    values[start:end] = noise(end - start, level, 5).real
    resumed = end if kind == "gap" else start
    outputs = link.receive(values[:start]) + link.receive(values[resumed:], offset=resumed)
    outputs += link.finish()
    assert not wrong_bits(outputs, bits).any() and all(output.locked for output in outputs)


@pytest.mark.parametrize("slip", [1, -1, 300])
@pytest.mark.parametrize(
    ("modulation", "pilots"), [("real", 0), ("qpsk", 0), ("8psk", 0), ("qpsk", 32)]
)
def test_lost_and_repeated_samples_cost_no_bit(modulation, pilots, slip):
    bits = random_bits(200_000)
    samples, _ = on_air(bits, 4 + EXTRA_DB.get(modulation, 0), modulation, pilots=pilots)
    middle, link = samples.size // 2, receiver(LONG, modulation, pilots=pilots, interleave=DEPTH)
    outputs = decode(link, np.append(samples[:middle], samples[middle + slip :]).view(float))
    assert not wrong_bits(outputs, bits).any() and link.counters.slips == 1
    assert_adds_up(link)


@pytest.mark.parametrize(("modulation", "degrees"), [("qpsk", 90), ("8psk", 45), ("16qam", 270)])
def test_a_slip_of_the_carrier_costs_no_bit(modulation, degrees):
    bits = random_bits(200_000)
    samples, _ = on_air(bits, 4 + EXTRA_DB[modulation], modulation)
    last, middle = Orientation(degrees, True), samples.size // 2
    samples = np.append(samples[:middle].conj(), oriented(samples[middle:], last))
    link = receiver(LONG, modulation, interleave=DEPTH)
    assert not wrong_bits(decode(link, samples.view(float)), bits).any()
    assert link.health.orientation == last and link.counters.orientation_changes == 1


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("real", 4.5), ("16qam", 8)])
def test_a_fade_counts_for_little_although_the_gain_is_unknown(modulation, ebn0_db):
    bits = random_bits(400_000)
    samples, _ = on_air(bits, ebn0_db, modulation, doppler=5e-4)
    link = receiver(LONG, modulation, interleave=DEPTH)
    assert not wrong_bits(decode(link, 0.02 * samples.view(float)), bits).any()
    assert 0 < link.health.margin_db < 2  # the mean Es/N0 is 3 dB above the QEF figure, or more


def test_hard_decisions_decode():
    bits = random_bits(100_000)
    link = receiver(LONG, "real", interleave=DEPTH)
    assert not wrong_bits(decode(link, np.sign(on_air(bits, 3.2)[0])), bits).any()
    assert link.health.esn0_db == pytest.approx(0.2, abs=0.3)


@pytest.mark.parametrize("depth", [1024, 10_000, DEPTH])
def test_the_delay_is_exact(depth):
    llrs = 8 * on_air(random_bits(100_000), 20, code=SHORT, depth=depth)[0][:150_000]
    plain, deep = streamdec.Receiver(SHORT), streamdec.Receiver(SHORT, interleave=depth)
    delay = deep.health.interleaver_delay
    assert delay == depth // 1024 * 1024 == Transmitter(SHORT, interleave=depth).delay
    assert deep.push(llrs).size == plain.push(llrs[:-delay]).size
    assert deep.health.pending_symbols == plain.health.pending_symbols + delay


@pytest.mark.parametrize("depth", [8192, 60_000])
@pytest.mark.parametrize("pause", [0, 100_001])
def test_bursts_are_whole_even_without_their_first_samples(depth, pause):
    bursts, parts = [random_bits(15_000, seed) for seed in range(3)], []
    for bits in bursts:
        samples, deviation = on_air(bits, 5, code=SHORT, depth=depth)
        parts += [noise(pause, deviation, 3).real, samples[20:]]
    outputs = decode(receiver(SHORT, "real", interleave=depth), np.concatenate(parts))
    assert all(bits.tobytes() in joined(outputs).tobytes() for bits in bursts)


@pytest.mark.parametrize("is_constant", [False, True])
def test_a_late_join_locks(is_constant):
    bits = random_bits(300_000) * (not is_constant)
    link = receiver(LONG, "real", interleave=DEPTH)
    outputs = link.receive(-on_air(bits, 4)[0][200_123:-50_000])
    assert link.health.locked and link.health.inverted
    assert outputs[-1].bits[-50_000:].tobytes() in bits.tobytes()


@pytest.mark.parametrize("modulation", ["real", "16qam"])
@pytest.mark.parametrize("depth", [4096, 70_000])
def test_chunking_changes_no_bit(modulation, depth):
    samples, deviation = on_air(random_bits(90_000), 7, modulation, SHORT, depth, doppler=3e-4)
    samples[9000:9030] *= 30
    values = np.delete(samples, [20_000, 33_333]).view(float)
    values, results = np.append(noise(1001, deviation).view(float), values), set()
    for size in 10**7, 20_001, 333:
        link = receiver(SHORT, modulation, interleave=depth)
        results.add(
            (joined(feed(link, values, size) + link.finish()).tobytes(), link.counters.slips)
        )
    assert len(results) == 1 and len(results.pop()[0]) >= 90_000


def test_a_gap_far_beyond_the_depth_leaves_later_bits_at_their_offsets():
    bits, link = random_bits(600_000), receiver(SHORT, "real", interleave=20_000)
    values = on_air(bits, 5, code=SHORT, depth=20_000)[0][7:]
    outputs = link.receive(values[:100_000]) + link.receive(values[1_000_000:], offset=1_000_000)
    wrong = wrong_bits(outputs + link.finish(), bits)
    assert not wrong[:35_000].any() and not wrong[520_000:].any()


@pytest.mark.slow
def test_the_deepest_interleaver_rides_out_a_gap_of_a_quarter_of_it():
    depth, bits = 1 << 26, random_bits(100_000)
    sender, link = Transmitter(LONG, interleave=depth), streamdec.Receiver(LONG, interleave=depth)
    offset, got = 0, []
    for symbols in (sender.push(bits), *sender.finish_in_pieces()):
        if not depth // 2 < offset < depth * 3 // 4:
            got.append(link.push(4 - 8 * symbols.astype(np.float32), offset=offset))
        offset += symbols.size
    assert np.array_equal(np.concatenate([*got, link.finish()])[: bits.size], bits)
