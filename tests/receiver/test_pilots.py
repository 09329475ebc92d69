"""Links with pilots, mostly over a channel that shares no code with the receiver or emulator."""

from dataclasses import astuple, replace
from itertools import product

import numpy as np
import pytest

import streamdec
from streamdec import InputError, Transmitter, load_code
from streamdec.emulation.impairments import Impairments
from streamdec.framing.modulation import MODULATIONS, constellation, with_points
from streamdec.measure.ber.experiment import Experiment
from streamdec.measure.ber.radio_link import RadioLink
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.pilots.search import sighting_in
from streamdec.receiver.pilots.soft_demapper import AT_ONCE, demap, demapper_table
from streamdec.receiver.pilots.tracker import LOOK_AHEAD
from streamdec.transmitter.modulator import Modulator
from tests.receiver.air import EXTRA_DB, POINTS, carrier, noise, random_bits, receiver
from tests.receiver.support import assert_adds_up, feed, joined
from tests.sweeps import swept
from tools.link_study.radio_link import LINKS, run
from tools.link_study.trial import decode, wrong_bits

SHORT, LONG = load_code("window-4k"), load_code("window-16k")


def deviation(ebn0_db, modulation="qpsk", pilots=32, code=SHORT):
    bits_per_point = code.rate * np.log2(len(POINTS[modulation])) * (1 - 1 / pilots)
    return (2 * bits_per_point * 10 ** (ebn0_db / 10)) ** -0.5


def on_air(bits, ebn0_db, modulation="qpsk", pilots=32, code=SHORT, interleave=0, **channel):
    sender = Transmitter(code, modulation=modulation, pilots=pilots, interleave=interleave)
    points = np.append(sender.push(bits), sender.finish())
    hiss = noise(points.size, deviation(ebn0_db, modulation, pilots, code), channel.get("seed", 0))
    return points * carrier(points.size, **channel) + hiss


def heard(samples, modulation="qpsk", pilots=32, code=SHORT, **settings):
    link = receiver(code, modulation, pilots=pilots, **settings)
    return decode(link, samples.view(float)), link


@pytest.mark.parametrize(
    "link",
    swept(
        list(product(POINTS, [16, 32, 64], [False, True])),
        quick=[("bpsk", 16, True), ("qpsk", 32, False), ("8psk", 64, True), ("16qam", 32, True)],
    ),
    ids=str,
)
def test_a_stream_after_noise_is_whole_with_any_carrier(link):
    modulation, pilots, mirrored = link
    bits, ebn0_db, offset = random_bits(60_000), 3 + EXTRA_DB[modulation], -0.4 / pilots
    samples = on_air(bits, ebn0_db, modulation, pilots, offset=offset, degrees=0.2)
    samples = np.append(noise(50_001, deviation(ebn0_db, modulation, pilots), 1), samples)
    outputs, link = heard(1e-6 * (samples.conj() if mirrored else samples), modulation, pilots)
    assert not wrong_bits(outputs, bits).any()
    assert outputs[0].start and all(output.locked for output in outputs)
    health = link.health
    assert health.frequency_offset == pytest.approx(-offset if mirrored else offset, abs=1e-4)
    assert health.orientation.mirrored == mirrored
    esn0_db = -10 * np.log10(2 * deviation(ebn0_db, modulation, pilots) ** 2)
    assert health.esn0_db == pytest.approx(esn0_db - 3 * (modulation == "qpsk"), abs=1)
    assert_adds_up(link)


@pytest.mark.parametrize(
    ("modulation", "ebn0_db", "interleave", "channel"),
    [
        ("qpsk", 1.3, 0, {"degrees": 0.3}),
        ("qpsk", 1.4, 0, {"degrees": 0.3, "drift": 1e-8}),
        ("qpsk", 1.7, 0, {"degrees": 1}),
        ("8psk", 2.85, 0, {"degrees": 0.3}),
        ("16qam", 3.6, 0, {"degrees": 0.3}),
        ("qpsk", 3.0, 1 << 18, {"k": 4, "doppler": 1e-4}),
        ("qpsk", 4.75, 1 << 18, {"doppler": 1e-3}),
    ],
)
def test_the_coding_gain_survives(modulation, ebn0_db, interleave, channel):
    bits = random_bits(1_000_000)
    samples = on_air(bits, ebn0_db, modulation, 32, LONG, interleave, offset=0.01, **channel)
    outputs, _ = heard(samples, modulation, code=LONG, interleave=interleave)
    assert wrong_bits(outputs, bits).sum() <= 10


def test_noise_that_favours_a_short_smoother_spoils_no_block():
    """In this batch, the noise on one block's pilots happens to look like a fast fade."""
    link = RadioLink(32, 0, Impairments(frequency_offset=0.01, phase_noise=0.3))
    decoder = DecoderOptions().for_code(LONG)
    tally = Experiment(LONG, decoder, modulation=MODULATIONS["qpsk"], link=link).run(2.0, 2059)
    assert tally.bits > 3e6 and not tally.errors


def test_a_start_too_weak_for_the_scan_is_found_at_the_first_pilot():
    link = replace(LINKS["QPSK, 0.3°"], drift=1e-8)
    assert not run(LONG, link, 30_000, seed=6).wrong.any()


def test_any_constellation_works_and_its_points_are_shown(tmp_path):
    rings = [
        np.exp(2j * np.pi * (k + 0.5) / n) * size
        for n, size in ((4, 1), (12, 2.7), (16, 5))
        for k in range(n)
    ]
    (path := tmp_path / "apsk").write_text("\n".join(map(str, map(complex, rings))))
    link, bits = {"constellation": path, "pilots": 32}, random_bits(80_000)
    sender, listener = Transmitter(SHORT, **link), streamdec.Receiver(SHORT, **link)
    points = np.append(sender.push(bits), sender.finish())
    samples = 7 * points * carrier(points.size, offset=0.003) + noise(points.size, 0.1)
    assert np.array_equal(np.append(listener.push(samples), listener.finish())[: bits.size], bits)
    shown, ideal = listener.health.points, np.array(constellation(rings).points)
    assert shown.size > 200 and np.abs(shown[:, None] - ideal).min(axis=1).max() < 0.08


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "random"])
def test_llrs_are_those_of_the_exact_sum(name):
    modulation = constellation(list(noise(64, 1))) if name == "random" else MODULATIONS[name]
    points, width = np.array(with_points(modulation).points), modulation.sample_symbols
    gains = 2 * noise(AT_ONCE, 0.7, 1)
    samples = gains * np.resize(points, AT_ONCE) + noise(AT_ONCE, 0.5**0.5, 2)
    odds = np.exp(-(np.abs(samples[:, None] - gains[:, None] * points) ** 2)) + 1e-300
    ones = np.arange(points.size)[:, None] >> np.arange(width)[::-1] & 1
    exact = np.log(odds @ (1 - ones) / (odds @ ones)).ravel()
    matched = samples * gains.conj()
    rows = np.array([matched.real, matched.imag, np.abs(gains) ** 2], np.float32)
    table, llrs = demapper_table(with_points(modulation)), np.empty(exact.size, np.float32)
    demap(rows, AT_ONCE, table, width, np.empty((len(table) + 3, AT_ONCE), np.float32), llrs)
    assert np.abs(llrs.clip(-20, 20) - exact.clip(-20, 20)).max() < 0.15


def test_the_look_ahead_is_as_stated():
    samples, link = on_air(random_bits(60_000), 3, offset=0.01), receiver(SHORT, "qpsk", pilots=32)
    link.receive(samples[:30_000].view(float))
    waits = []
    for point in samples[30_000:32_500]:
        link.receive(np.array([point]).view(float))
        waits.append(link.health.pending_symbols)
    decoder = SHORT.window * SHORT.period_symbols + 128  # its delay, and a step
    assert link.health.look_ahead == LOOK_AHEAD == 4096
    assert max(waits) <= decoder + 2 * 4096 * 31 / 32


@pytest.mark.parametrize("slip", [1, -1, 7, -40, 1500])
def test_lost_and_repeated_points_cost_no_bit(slip):
    """That is, but for a loss too long for the code, which must leave later bits in place."""
    bits = random_bits(100_000)
    samples = on_air(bits, 5, code=LONG, offset=0.002)
    outputs, link = heard(np.append(samples[:50_000], samples[50_000 + slip :]), code=LONG)
    wrong = np.flatnonzero(wrong_bits(outputs, bits))
    assert wrong.size == 0 if slip < 1000 else 45_000 < wrong.min() < wrong.max() < 54_000
    assert link.counters.slips == 1


@pytest.mark.parametrize("pause", [0, 300, 9000, 70_000])
def test_bursts_with_carriers_of_their_own_are_whole(pause):
    bursts = [random_bits(20_000, seed) for seed in range(4)]
    parts = []
    for seed, bits in enumerate(bursts):
        samples = on_air(bits, 5, offset=0.004 * (seed - 2), seed=seed)
        parts += [
            noise(pause + 11 * seed, deviation(5), seed),
            samples.conj() if seed == 2 else samples,
        ]
    outputs, _ = heard(np.concatenate(parts))
    assert all(bits.tobytes() in joined(outputs).tobytes() for bits in bursts)


def test_a_stream_may_also_start_while_the_pilots_run_on():
    streams, sender = [random_bits(20_000, seed) for seed in range(2)], Transmitter(SHORT)
    symbols = np.concatenate(
        [it for bits in streams for it in (sender.push(bits), sender.finish())]
    )
    points = Modulator(MODULATIONS["qpsk"], 32).push(symbols)
    outputs, _ = heard(points + noise(points.size, deviation(4)))
    assert all(bits.tobytes() in joined(outputs).tobytes() for bits in streams)


@pytest.mark.parametrize("step", swept([0.5, 2, 10, 0.1, 1j, -1], quick=[2, 0.1, 1j]))
def test_steps_of_gain_and_phase_cost_no_bit(step):
    bits = random_bits(200_000)
    samples = on_air(bits, 15, "16qam", code=LONG, offset=0.01)
    samples *= np.where(np.arange(samples.size) // 20_011 % 2, step, 1)
    assert not wrong_bits(heard(samples, "16qam", code=LONG)[0], bits).any()


def test_a_jump_of_the_frequency_is_followed():
    bits = random_bits(150_000)
    samples = on_air(bits, 6, code=LONG, offset=0.005)
    samples[70_000:] *= carrier(samples.size - 70_000, offset=-0.012)
    outputs, link = heard(samples, code=LONG)
    assert not wrong_bits(outputs, bits).any()
    assert link.health.frequency_offset == pytest.approx(-0.007, abs=1e-4)


def foreign_signals(count):
    time, qpsk = (
        np.arange(count),
        np.array(POINTS["qpsk"])[random_bits(2 * count).reshape(-1, 2) @ [1, 2]],
    )
    yield noise(count, 1)
    yield np.exp(0.05j * time) + noise(count, 0.01)
    yield np.exp(1e-6j * time**2)
    yield qpsk
    yield np.repeat(qpsk, 4)[:count]
    yield noise(count, 1) * np.where(time // 3000 % 2, 30, 1)
    yield from (np.resize(qpsk[:period], count) for period in (64, 512, 1024, 2048))


def test_foreign_signals_show_no_pilots_and_never_lock():
    for samples in foreign_signals(100_000):
        assert sighting_in(samples) is None
        outputs, link = heard(samples.astype(complex))
        assert not joined(outputs).size and np.isnan(link.health.frequency_offset)


@pytest.mark.parametrize(("sent", "expected"), [(16, 32), (16, 64), (32, 16), (32, 64), (64, 32)])
def test_another_spacing_is_not_taken_for_ours(sent, expected):
    samples = on_air(random_bits(150_000), 20, pilots=sent)
    assert np.isnan(heard(samples, pilots=expected)[1].health.frequency_offset)
    assert sighting_in(samples).pilots.spacing == sent


@pytest.mark.parametrize("interleave", [0, 8192, 100_000])
def test_chunking_changes_no_bit_and_no_counter(interleave):
    first = on_air(random_bits(60_000), 2, interleave=interleave, offset=0.01, degrees=0.5)
    first[40_000:44_000], first[50_000:50_040] = noise(4000, 0.6), noise(40, 20)
    second = on_air(random_bits(20_000, 1), 2, interleave=interleave, offset=-0.002, seed=1)
    parts = noise(3333, 0.6), first[:20_000], first[20_003:], noise(25_000, 0.6), second
    values, results = np.concatenate(parts).view(float), []
    for size in 10**7, 30_001, 777:
        link = receiver(SHORT, "qpsk", pilots=32, interleave=interleave)
        bits = joined(feed(link, values, size) + link.finish())
        counters = link.counters
        results.append((bits.tobytes(), counters.slips, counters.checks, counters.channel_errors))
    assert results[0] == results[1] == results[2] and len(results[0][0]) > 80_000


@pytest.mark.parametrize("gap", [1, 6000, 300_000])
def test_a_gap_leaves_later_bits_at_their_offsets(gap):
    bits = random_bits(80_000 + gap)
    values = on_air(bits, 5, offset=0.01).view(float)
    link = receiver(SHORT, "qpsk", pilots=32)
    outputs = link.receive(values[:60_001]) + link.receive(
        values[60_001 + 2 * gap :], offset=60_001 + 2 * gap
    )
    wrong = wrong_bits(outputs + link.finish(), bits)
    assert not wrong[:25_000].any() and not wrong[-30_000:].any()
    assert link.counters.lost_symbols == pytest.approx(2 * gap * 31 / 32, abs=3)


@pytest.mark.parametrize("seed", swept(range(48), quick=[0, 1, 2, 7]))
def test_counters_add_up_through_any_input(seed):
    rng = np.random.default_rng(seed)
    modulation = ["qpsk", "8psk", "16qam"][seed % 3]
    pilots, interleave = [(16, 0), (32, 5000), (64, 70_000), (0, 30_000)][seed % 4]
    sender = Transmitter(SHORT, modulation=modulation, pilots=pilots, interleave=interleave)
    signal = sender.push(random_bits(200_000)).view(np.float32)
    link, offset = receiver(SHORT, modulation, pilots=pilots, interleave=interleave), 0
    for kind in rng.choice(["signal"] * 5 + ["gap", "jump", "restart", "end", "junk", "zeros"], 30):
        size, before = int(rng.choice([3, 3000, 70_000]) * rng.random()), astuple(link.counters)
        offset = (
            size if kind == "restart" else offset + {"gap": size, "jump": size << 30}.get(kind, 0)
        )
        values = signal.take(offset % 10**7 + np.arange(size), mode="wrap") * (kind != "zeros")
        if kind == "junk":
            values = np.frombuffer(rng.bytes(4 * size), np.float32)
        link.receive(values, offset=offset)
        offset += size
        if kind == "end":
            link.finish()
        assert_adds_up(link)
        assert all(new >= old for new, old in zip(astuple(link.counters), before, strict=True))
    link.finish()
    assert link.health.pending_symbols == 0


def test_packets_cross_a_fading_link_through_the_public_classes():
    link = {"modulation": "8psk", "pilots": 16, "interleave": 50_000, "framing": "packets"}
    sender, listener = Transmitter(SHORT, **link), streamdec.Receiver(SHORT, **link)
    packets = [bytes([number]) * (1 + 3 * number) for number in range(100)]
    points = np.concatenate([*map(sender.push, packets), sender.finish()])
    samples = points * carrier(points.size, offset=0.02, doppler=1e-3) + noise(points.size, 0.15)
    assert (
        listener.push(samples[:9000])
        + listener.push(samples[9500:], offset=9500)
        + listener.finish()
        == packets
    )


@pytest.mark.parametrize(
    ("settings", "samples", "cause"),
    [
        ({"modulation": "qpsk"}, [1.0, 2.0], "complex"),
        ({}, [1j], "signed real"),
        ({}, [[1.0], [2.0]], "1-D"),
        ({}, [[1.0], [2.0, 3.0]], "nested"),
        ({"pilots": 32}, [], "complex samples"),
        ({"interleave": 5}, [], "at least a period"),
    ],
)
def test_the_public_receiver_names_what_is_wrong(settings, samples, cause):
    with pytest.raises(InputError, match=cause):
        streamdec.Receiver(SHORT, **settings).push(samples)


@pytest.mark.parametrize(
    ("modulation", "interleave", "channel", "qef_db"),
    [("qpsk", 0, {}, 1.5), ("16qam", 0, {}, 3.9), ("qpsk", 1 << 18, {"doppler": 1e-3}, 4.8)],
)
def test_the_margin_allows_for_tracking_and_for_fades(modulation, interleave, channel, qef_db):
    for spare_db in 0.5, 5:
        ebn0_db = qef_db + spare_db
        samples = on_air(random_bits(300_000), ebn0_db, modulation, 32, LONG, interleave, **channel)
        _, link = heard(samples, modulation, code=LONG, interleave=interleave)
        assert link.health.margin_db == pytest.approx(spare_db, abs=0.5)
