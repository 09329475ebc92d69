import math
from itertools import pairwise

import numpy as np
import pytest

from streamdec.codes.catalog import load_code
from streamdec.emulation.tunnel.link.adaptation import next_mode
from streamdec.emulation.tunnel.modes import ladder_for
from tests.sweeps import swept
from tools.tunnel_study.adaptation import loaded, steady_share, through_a_fade
from tools.tunnel_study.offline import OfflineLink

# The modulations of one short code try the mechanism, and compile little.
SHORT = {"code": "window-4k", "adapt": True, "baud": 5e5}


def mode_times(link):
    changes = pairwise(link.states)
    return [seconds for (_, old), (seconds, new) in changes if old[:2] != new[:2]]


def test_the_ladder_runs_from_bpsk_at_a_quarter_to_16qam_at_nine_tenths():
    ladder = ladder_for(load_code("window-16k-r23"), 0)
    assert (str(ladder[0]), str(ladder[-1])) == ("bpsk window-16k-r14", "16qam window-16k-r910")
    assert all(
        a.qef_db < b.qef_db and a.bits_per_point < b.bits_per_point for a, b in pairwise(ladder)
    )
    # With QPSK at rate 1/2 a point carries one bit, so Es/N0 is Eb/N0.
    assert next(it for it in ladder if str(it) == "qpsk window-16k").qef_db == pytest.approx(1.3)


def test_a_step_up_needs_more_signal_than_a_step_down():
    ladder = ladder_for(load_code("window-4k"), 0)
    low, high = ladder[:2]
    assert [next_mode(ladder, it, high.qef_db + 0.3) for it in (low, high)] == [low, high]
    assert next_mode(ladder, low, high.qef_db + 0.7) is high
    assert next_mode(ladder, high, high.qef_db - 0.1) is low
    assert next_mode(ladder, high, math.nan) is low


@pytest.mark.parametrize("pilots", swept([0, 32], quick=[0]))
def test_changes_lose_and_reorder_nothing(tmp_path, pilots):
    more = {"pilots": pilots, "frequency_offset": 0.01 if pilots else 0}
    (profile := tmp_path / "fade.csv").write_text("seconds,esn0\n0.3,11\n2.3,1\n3.3,11")
    link = OfflineLink(**SHORT, **more, profile=profile, propagation_delay=0.02, adapt_margin=1.5)
    link.send(np.arange(0, 3.5, 0.004), 100).run(5)
    assert len(link.with_fate("delivered")) == 875 and link.overdue < 1e-5
    assert (np.diff([packet.left for packet in link.packets]) > -1e-9).all()
    assert {state.modulation for _, state in link.states} == {"bpsk", "qpsk", "8psk", "16qam"}
    assert link.link.mode_changes == len(mode_times(link)) >= 7


def test_a_late_host_changes_no_decision(tmp_path):
    (profile := tmp_path / "fade.csv").write_text("seconds,esn0\n0.2,11\n1.2,1")
    links = [OfflineLink(**SHORT, profile=profile, propagation_delay=0.01) for _ in range(2)]
    for link, host_lag in zip(links, (0, 0.03), strict=True):
        link.send(np.arange(0, 1.2, 0.004), 100).run(1.5, host_lag)
    prompt, late = map(mode_times, links)
    assert len(prompt) > 3 and prompt == pytest.approx(late, abs=1e-9)


def test_the_measurement_crosses_the_link_and_returns_before_the_sender_acts(tmp_path):
    def first_change(there, back):
        text = f"propagation_delay = {there}\n[links.return]\npropagation_delay = {back}"
        (config := tmp_path / "tunnel.toml").write_text(text)
        return mode_times(OfflineLink(**SHORT, esn0=12, config=config).run(0.8))[0]

    quick = first_change(0.02, 0.02)
    assert first_change(0.02, 0.32) - quick == pytest.approx(0.3, abs=0.002)
    assert first_change(0.22, 0.02) - quick == pytest.approx(0.2, abs=0.002)


def test_a_fade_that_outruns_the_feedback_loses_packets_until_the_sender_hears(tmp_path):
    (profile := tmp_path / "cliff.csv").write_text("seconds,esn0\n1,12\n1,1")
    link = OfflineLink(**SHORT, profile=profile, propagation_delay=0.1)
    lost = link.send(np.arange(0, 2, 0.01), 100).run(3.5).with_fate("lost")
    assert 0.98 < lost[0].entered <= 1 and 1.19 <= lost[-1].entered < 1.4
    assert link.link.state.modulation == "bpsk"


@pytest.mark.parametrize("esn0_db", [10, 13, 16])
def test_idle_frames_do_not_bias_the_measurement_of_16qam(esn0_db):
    link = OfflineLink(**SHORT, esn0=esn0_db).send(np.arange(0, 1, 0.1), 10).run(1)
    measured = np.array([state.measured_esn0 for seconds, state in link.states if seconds > 0.3])
    assert link.link.state.modulation == "16qam" and np.abs(measured - esn0_db).max() < 0.4


def test_the_margin_holds_a_link_back_and_a_very_clear_sky_does_not():
    assert OfflineLink(**SHORT, esn0=12, adapt_margin=8).run(0.3).link.state.modulation == "qpsk"
    assert OfflineLink(**SHORT, esn0=60).run(0.3).link.state.modulation == "16qam"


@pytest.mark.slow
def test_a_link_climbs_on_when_the_sky_suddenly_clears(tmp_path):
    (profile := tmp_path / "jump.csv").write_text("seconds,esn0\n0.3,9\n0.3,30")
    assert loaded(0.5, 5e6, profile=profile).link.state.code == "window-16k-r910"


@pytest.mark.slow
@pytest.mark.parametrize("is_light", [False, True])
@pytest.mark.parametrize("code", ["window-16k", "window-64k"])
def test_a_fade_of_2_db_a_second_loses_nothing(code, is_light):
    link = through_a_fade(2, code=code, is_light=is_light)
    assert len(link.with_fate("delivered")) >= 900 and not link.with_fate("lost")


@pytest.mark.slow
@pytest.mark.parametrize("esn0_db", [-3, 0.6, 2.8, 6, 8.2, 12.9, 14.9])
def test_a_steady_link_carries_what_the_best_mode_would_at_1_5_db_less(esn0_db):
    share, lost = steady_share(esn0_db, 4)
    assert share > 0.98 and not lost
