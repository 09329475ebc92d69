"""Links on window codes, which synchronise by their markers."""

from dataclasses import astuple

import numpy as np
import pytest

from streamdec import Encoder, codes, load_code
from streamdec.emulation.channel import Channel
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tests.pipeline.test_window import QUICK_CODES, SHORT, WINDOW_CODES
from tests.receiver.support import assert_adds_up, feed, joined, llrs_of, locked_flags, radio
from tests.sweeps import swept
from tools.link_study.trial import WATERFALLS, decode, transmit, wrong_bits


def delay_of(code):
    return codes.summarise(code)["delay_symbols"]


@pytest.mark.parametrize("name", swept(WINDOW_CODES, quick=QUICK_CODES))
@pytest.mark.parametrize("noise_first", [0, 100_001])
def test_a_late_join_locks_in_time(name, noise_first):
    code = load_code(name)
    # These have the fewest markers, the faintest ones, and the most need of a settled scale.
    slack = 2 if name in ("window-2k", "window-64k-r14", "window-16k-r910") else 1
    good_db, hard_db = max(3, WATERFALLS[name] + 0.35), WATERFALLS[name] + 0.3
    for ebn0_db, allowed in (good_db, slack * 3 * delay_of(code)), (hard_db, slack * 200_000):
        for seed in range(3):
            bits, _, llrs = transmit(code, ebn0_db, 200_000, seed)
            link, start = radio(code), 1237 * (seed + 1)
            link.receive(np.random.default_rng(seed).normal(0, llrs.std(), noise_first))
            outputs = link.receive((-1) ** seed * llrs[start : start + allowed])
            assert link.health.locked
            assert joined(outputs)[-1000:].tobytes() in bits.tobytes()


@pytest.mark.parametrize("name", ["window-4k", "window-16k-r45"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("data", ["random", "zeros", "ones", "one bit"])
def test_a_stream_from_symbol_0_is_whole_and_locked(name, sign, data):
    code = load_code(name)
    random = np.random.default_rng(0).integers(0, 2, 60_000, dtype=np.uint8)
    bits = {"random": random, "zeros": random & 0, "ones": random | 1, "one bit": [1]}[data]
    outputs = decode(radio(code), sign * llrs_of(code, bits, 4.5))
    assert np.array_equal(joined(outputs)[: len(bits)], bits)
    assert locked_flags(outputs)[: len(bits)].all()


def test_a_late_join_finds_constant_data():
    link = radio(SHORT)
    outputs = link.receive(llrs_of(SHORT, np.zeros(30_000, np.uint8), 3)[777:][: 3 * 4096])
    assert link.health.locked
    assert not joined(outputs)[-2000:].any()


@pytest.mark.parametrize("name", ["window-4k", "window-16k"])
@pytest.mark.parametrize(("slip", "sign"), [(1, 1), (-32, 1), (128, 1), (0, -1), (-3, -1)])
@pytest.mark.parametrize("ebn0_db", [3, 12])
def test_a_slip_or_a_flip_is_flagged_and_costs_at_most_three_delays(name, slip, sign, ebn0_db):
    code = load_code(name)
    bits, _, llrs = transmit(code, ebn0_db, 8 * delay_of(code), 3)
    link, at = radio(code), 6 * delay_of(code) + 321
    outputs = feed(link, np.concatenate([llrs[:at], sign * llrs[at + slip :]])) + link.finish()
    wrong = wrong_bits(outputs, bits)
    assert np.ptp(np.flatnonzero(wrong)) / code.rate < 3 * delay_of(code)
    assert (wrong & locked_flags(outputs)[: bits.size]).sum() < 30  # a frame may have a few
    assert (link.counters.slips, link.counters.lock_losses) == (1, 1)


@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("kind", ["noise", "silence", "constant", "tone", "repeating", "another"])
def test_impostors_never_lock(kind, sync):
    noise = np.random.default_rng(5).normal(0, 4, 200_000)
    values = {
        "noise": noise,
        "silence": 0 * noise,
        "constant": 0 * noise + 4,
        "tone": 4 * np.sin(np.arange(noise.size) * np.pi / 4 + 0.1),
        "repeating": np.resize(noise[: SHORT.period_symbols], noise.size),
        "another": transmit(load_code("window-16k"), 6, 100_000, 5).llrs,
    }[kind]
    link = Receiver(SHORT, ReceiverSettings(auto_scale=sync, sync=sync))
    assert not any(output.locked for output in feed(link, values))
    assert link.health.diagnosis
    assert not any(output.locked for output in link.finish())
    assert_adds_up(link)


@pytest.mark.parametrize("size", [61, 1000, 16_384])
def test_bits_and_counters_do_not_depend_on_the_cuts(size):
    llrs = transmit(SHORT, 1.7, 80_000, 2).llrs[777:] * 0.03
    llrs = np.delete(llrs, slice(70_000, 70_003))
    llrs[:40_000] = np.random.default_rng(0).normal(0, 0.1, 40_000)
    llrs[110_000:114_000] = 0
    whole, cut = radio(SHORT), radio(SHORT)
    assert np.array_equal(joined(decode(whole, llrs)), joined(feed(cut, llrs, size) + cut.finish()))
    assert astuple(cut.counters) == pytest.approx(astuple(whole.counters))
    assert whole.counters.slips == 1


@pytest.mark.parametrize("algorithm", ["min-sum", "min-star", "sum-product"])
def test_health_is_true_on_a_good_channel(algorithm):
    symbols = Encoder(SHORT).encode(np.random.default_rng(0).integers(0, 2, 100_000))
    llrs = Channel(2.0, SHORT.rate).transmit(symbols)
    link = Receiver(SHORT, ReceiverSettings(DecoderOptions(algorithm=algorithm)))
    assert locked_flags(feed(link, llrs)).all()
    decided = link.counters.decided_symbols
    assert link.counters.channel_errors == ((llrs < 0) != symbols)[:decided].sum()
    assert link.health.estimated_ber < 1e-6
    assert link.health.mean_iterations < link.health.iteration_limit == 96


def test_the_estimate_follows_the_true_error_rate():
    bits, _, llrs = transmit(SHORT, 1.0, 2_000_000, 1)
    link = Receiver(SHORT, ReceiverSettings())
    errors = wrong_bits(link.receive(llrs), bits)[:1_990_000].sum()
    assert errors > 1000
    assert 0.4 < link.counters.estimated_errors / errors < 2.5
