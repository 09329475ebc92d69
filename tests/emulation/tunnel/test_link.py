"""One direction in emulated time, with the real encoder, channel and receiver."""

import numpy as np
import pytest

from streamdec.codes.analysis.summary import summarise
from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.emulation.tunnel.tunnel import Lag
from tests.sweeps import swept
from tools.tunnel_study.offline import OfflineLink

CLEAR = {"code": "window-4k", "ebn0": 6}
FRAME_BYTES = 15


def profile_of(tmp_path, text):
    (path := tmp_path / "profile.csv").write_text(text)
    return path


def delays(link):
    return np.array([packet.left - packet.entered for packet in link.packets])


def lost(link):
    return [packet.number for packet in link.with_fate("lost")]


LINKS = {
    **{name: {"code": name} for name in BUILT_IN if name.startswith("window")},
    "ring": {"code": "tanner-tv-155"},
    "slow": {"symbol_rate": 9600},
    "16qam": {"modulation": "16qam"},
    "drifting": {"drift_db": 1},
    "pilots": {"modulation": "8psk", "pilots": 32},
    "interleaved": {"modulation": "qpsk", "pilots": 16, "interleave": 65536},
    "fade meter": {"modulation": "16qam", "interleave": 65536},
}


@pytest.mark.parametrize("name", swept(LINKS, quick=["window-4k", "slow", "16qam", "pilots"]))
def test_the_receiver_has_each_packet_by_its_time(name):
    flags = {"code": "window-4k", "ebn0": 14, "symbol_rate": 2e5} | LINKS[name]
    times = 1 + np.random.default_rng(0).uniform(0, 2, 30).cumsum() / 20
    link = OfflineLink(**flags).send(times, 20).run(5)
    assert len(link.with_fate("delivered")) == 30
    assert link.overdue < 1e-5


@pytest.mark.parametrize("propagation", [0, 0.02, 0.6])
def test_a_lone_packet_takes_its_frame_the_decoders_delay_and_the_propagation(propagation):
    link = OfflineLink(**CLEAR, symbol_rate=1e6, propagation_delay=propagation)
    link.send(np.arange(20) * 0.0137, 100).run(1)
    symbols = 16 * (100 + FRAME_BYTES) + summarise(load_code("window-4k"))["delay_symbols"]
    excess = delays(link) - propagation - symbols / 1e6
    assert excess.size == 20 and excess.min() > 0 and excess.max() < 0.0004


def test_baud_and_esn0_count_points_with_their_pilots():
    link = OfflineLink(code="window-4k", modulation="16qam", pilots=32, baud=1e5, esn0=12)
    link.send(np.zeros(100), 1000).run(3)
    assert link.goodput(0.5, 3) == pytest.approx(1e5 * 2 * 31 / 32 * 1000 / 1015, rel=0.02)
    assert link.link.state.ebn0 == pytest.approx(12 - 10 * np.log10(2 * 31 / 32))
    assert link.link.symbol_rate == 4e5


def test_a_profile_sets_the_signal_the_delay_and_the_rate_and_repeats(tmp_path):
    text = "seconds,esn0,propagation_delay,baud\n0,3,0.1,1e5\n1,3,0.3,3e5\n1,-9,0,1e5\n1.5,-9,0,1e5"
    flags = {"code": "window-4k", "profile": profile_of(tmp_path, text), "repeat_profile": True}
    link = OfflineLink(**flags).send([0.5, 1.2, 2.0, 2.7], 10).run(5)
    assert [packet.fate for packet in link.packets] == ["delivered", "lost"] * 2
    # 4,800 symbols at 2e5 a second, and then the delay of that moment
    assert delays(link)[::2] == pytest.approx(0.024 + 0.2048, abs=0.001)


def test_a_shrinking_delay_keeps_the_order(tmp_path):
    profile = profile_of(tmp_path, "seconds,propagation_delay\n0.5,0.4\n0.6,0")
    link = OfflineLink(**CLEAR, profile=profile).send(np.arange(0, 1.2, 0.01), 10).run(1.5)
    assert (np.diff([packet.left for packet in link.packets]) >= 0).all()
    assert delays(link)[[0, -1]] == pytest.approx([0.405, 0.005], abs=0.001)


def test_a_change_holds_from_its_own_time_and_loses_nothing():
    link = OfflineLink(**CLEAR, propagation_delay=0.1).send(np.arange(0, 0.9, 0.01), 10)
    link.link.change({"propagation_delay": 0.2, "symbol_rate": 1e5}, 0.308)
    link.link.change({"propagation_delay": None, "symbol_rate": None}, 0.608)
    assert len(link.run(1.5).with_fate("delivered")) == 90
    assert delays(link)[[30, 31, 89]] == pytest.approx([0.1048, 0.248, 0.1048], abs=0.002)


@pytest.mark.parametrize(
    "impairment",
    [
        {"loss": 0.02},
        {"burst_every": 200_000, "burst_length": 4000},
        pytest.param({"ebn0": 1.0}, marks=pytest.mark.slow),
    ],
)
def test_losses_depend_on_the_seed_and_not_on_the_host(impairment):
    def run(seed, host_lag):
        link = OfflineLink(**CLEAR | impairment, symbol_rate=2e6, seed=seed)
        return link.send(np.arange(0, 0.6, 0.002), 100).run(1.7, host_lag)

    prompt, late = run(1, 0), run(1, 0.02)
    assert len(prompt.states) > 2 * len(late.states)
    assert lost(prompt) == lost(late) != lost(run(2, 0.02)) and 0 < len(lost(late)) < 200
    assert delays(prompt) == pytest.approx(delays(late), abs=1e-9, nan_ok=True)


def test_loss_takes_the_same_times_whatever_the_traffic():
    def outages(size):
        link = OfflineLink(**CLEAR, symbol_rate=4e6, loss=0.01)
        link.send(np.arange(0, 0.6, 0.001), size).run(1.7)
        return np.array([packet.entered for packet in link.with_fate("lost")])

    few, many = outages(10), outages(200)
    assert few.size and np.abs(few[:, None] - many).min(axis=1).max() < 0.003


def test_time_that_is_given_up_does_not_shift_the_profile(tmp_path):
    profile = profile_of(tmp_path, "0,6\n4,6\n4,-9\n4.2,-9\n4.2,6")
    link = OfflineLink(code="window-4k", profile=profile).run(0.1)
    link.link.skip_to(3.8)
    assert lost(link.send([3.9, 4.1, 4.4], 10).run(4.6)) == [1]


def test_a_link_that_catches_up_gives_no_time_up_but_one_that_falls_behind_does():
    times = np.arange(0, 1, 0.01)
    gaining, losing = Lag(), Lag()
    assert not any(gaining.is_hopeless(2 - now, now) for now in times)
    assert any(losing.is_hopeless(0.2 + now, now) for now in times)


def test_every_packet_has_one_fate_and_the_counters_agree():
    link = OfflineLink(**CLEAR, loss=0.05, queue_packets=20, propagation_delay=0.2)
    link.send([0], 0).send(np.arange(0, 1, 0.002), 200).run(0.9)
    link.link.stop()
    link.link.flights.abandon()
    counts, drops = link.link.ledger.counts, link.link.ledger.drops
    assert [packet.number for packet in link.packets] == list(range(501))
    for fate in "delivered", "lost", "dropped", "refused":
        assert counts[f"{fate}_packets"] == len(link.with_fate(fate)) > 0
    assert counts["sent_packets"] == counts["delivered_packets"] + counts["lost_packets"]
    assert counts["dropped_packets"] == drops["limit"] + drops["stop"] > drops["limit"] > 0
