"""Real datagrams through a real tunnel. Its timing is measured by tools/tunnel_study."""

import json
import os
import re
import socket
import subprocess
import time
from contextlib import ExitStack
from html import unescape

import numpy as np
import pytest

from streamdec.emulation.daemon_process import Metrics
from streamdec.emulation.tunnel.process import tell, udp_tunnel
from streamdec.stopping import StopRequest
from streamdec.wire.packet_feed import PacketFeed
from streamdec.wire.packet_sockets import DatagramSource
from tests.daemon.harness import Served, eventually
from tests.deploy.tools import tool
from tests.emulation.tunnel.running import LINK, logged, metric, page, paused


def test_datagrams_cross_and_each_reply_finds_its_sender():
    with (
        udp_tunnel(*LINK, "--ebn0=3", "--propagation-delay=0.1") as (tunnel, near, far),
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        other.connect(tunnel.listen)
        packets = {near: b"a", other: np.random.default_rng(0).bytes(65_507)}
        sent_at = time.monotonic()
        for sender, packet in packets.items():
            sender.send(packet)
        for packet, source in reversed([far.recvfrom(1 << 16) for _ in packets]):
            far.sendto(packet[::-1], source)
        assert all(sender.recv(1 << 16) == packet[::-1] for sender, packet in packets.items())
        assert time.monotonic() - sent_at > 0.2
        metrics = Metrics(page(tunnel, "/metrics"))
        assert metrics["streamdec_tunnel_sent_packets_total"] == 4
        assert metrics["streamdec_delivered_packets_total"] == 4
        assert "links" in json.loads(page(tunnel, "/status"))
    assert tunnel.counts["tunnel-return"]["delivered_packets"] == 2


@pytest.mark.slow
def test_datagrams_cross_a_fading_link_with_pilots_and_an_interleaver():
    link = "--modulation=qpsk", "--pilots=32", "--interleave=65536", "--symbol-rate=5e5"
    channel = "--ebn0=8", "--doppler=1e-3", "--frequency-offset=0.01"
    packets = [np.random.default_rng(seed).bytes(500) for seed in range(20)]
    with udp_tunnel(*LINK, *link, *channel) as (_, near, far):
        sent_at = time.monotonic()
        for packet in packets:
            near.send(packet)
        assert [far.recv(1000) for _ in packets] == packets
        assert time.monotonic() - sent_at > 65536 / 5e5


def test_a_full_queue_drops_and_counts_and_an_empty_packet_gets_a_line():
    with udp_tunnel(*LINK, "--ebn0=3", "--queue-packets=5", "--symbol-rate=1e5") as (
        tunnel,
        near,
        far,
    ):
        for packet in b"", *[bytes(500)] * 30:
            near.send(packet)
        assert far.recv(500) == bytes(500)
    counts = tunnel.counts["tunnel-forward"]
    assert (
        counts["sent_packets"] + counts["dropped_packets"] == 30 and counts["dropped_packets"] > 10
    )
    assert counts["delivered_packets"] == counts["sent_packets"] and counts["refused_packets"] == 1
    assert sum("5 are waiting" in line or "not 0" in line for line in tunnel.log) == 2


@pytest.mark.slow
def test_a_fade_of_the_profile_loses_packets_on_a_slipping_8psk_link(tmp_path):
    (profile := tmp_path / "fade.csv").write_text("seconds,dB\n0,0\n1.5,0\n1.5,7\n")
    flags = "--profile", profile, "--modulation=8psk", "--mirror", "--phase-slip-every=1000000"
    with udp_tunnel(*LINK, *flags) as (tunnel, near, far):
        far.settimeout(0.05)

        def crosses():
            near.send(b"anyone?")
            try:
                return far.recv(100) == b"anyone?"
            except TimeoutError:
                return False

        eventually(crosses)
        assert metric(tunnel, "ebn0_decibels") == 2 * 7
    counts = tunnel.counts["tunnel-forward"]
    assert counts["sent_packets"] > counts["delivered_packets"] > 0


def test_it_says_when_it_cannot_hold_the_rate():
    with udp_tunnel(*LINK, "--ebn0=6", "--symbol-rate=1e11") as (tunnel, _, _):
        eventually(lambda: metric(tunnel, "late_seconds_total"))
    assert "cannot hold 1e+11 symbols a second" in tunnel.log[0]


@pytest.mark.slow
def test_it_uses_a_running_daemon_if_that_expects_packets_and_warns_of_another_code():
    with Served("--code=window-4k", "--framing=packets") as daemon:
        sides = "--input", daemon.input, "--output", daemon.output
        with udp_tunnel(*LINK, "--ebn0=3", "--name=mine", *sides) as (tunnel, near, far):
            near.send(b"hello")
            assert far.recv(100) == b"hello"
        assert daemon.totals(link="mine-forward")["delivered_packets_total"] == 1
        assert not [line for line in tunnel.log if "cannot decode" in line]
        with udp_tunnel("--code=window-2k", *sides) as (tunnel, _, _):
            pass
        assert "cannot decode tunnel-forward" in tunnel.log[0]
        assert "It needs --code window-2k --modulation real" in tunnel.log[0]
    with Served("--code=window-4k") as daemon, pytest.raises(ChildProcessError, match="--framing"):
        udp_tunnel(*LINK, "--input", daemon.input, "--output", daemon.output).__enter__()


def test_each_direction_has_its_own_settings_and_obeys_the_control_socket(tmp_path):
    (config := tmp_path / "tunnel.toml").write_text(
        """
        control = "control"
        packet_log = "log.csv"
        [links.forward]
        adapt = true
        baud = 2e5
        esn0 = 12
        [links.return]
        code = "window-2k"
        modulation = "8psk"
        ebn0 = 9
        propagation_delay = 0.1
        """
    )
    with udp_tunnel(*LINK, "--config", config) as (tunnel, near, far):
        eventually(lambda: metric(tunnel, "mode_info", modulation="16qam", link="tunnel-forward"))
        assert metric(tunnel, "bits_per_second", link="tunnel-forward") == 4e5
        for delay in 0.1, 0.3:
            near.send(b"ping")
            far.sendto(*far.recvfrom(100))
            assert near.recv(100) == b"ping"
            assert tell(tmp_path / "control", link="return", propagation_delay=delay + 0.2)["ok"]
        assert "error" in tell(tmp_path / "control", ebn0=3)
    assert len(logged(tunnel, tmp_path / "log.csv")) == 2
    first, second = logged(tunnel, tmp_path / "log.csv", "return")
    assert float(first["left"]) - float(first["entered"]) > 0.1
    assert float(second["left"]) - float(second["entered"]) > 0.3
    assert not (tmp_path / "control").exists()


def test_a_flood_is_accounted_for_to_the_last_datagram(tmp_path):
    with (
        udp_tunnel(*LINK, "--packet-log", tmp_path / "log") as (tunnel, near, _),
        paused(tunnel.process.pid),
    ):
        for _ in range(30_000):
            near.send(b"x")
    assert len(logged(tunnel, tmp_path / "log")) == 30_000
    assert tunnel.counts["tunnel-forward"]["dropped_by_kernel"] > 0


def test_replies_to_forgotten_senders_are_counted():
    few_files = tool("prlimit"), "--nofile=168"  # which leaves room for 20 senders
    with ExitStack() as stack:
        tunnel, _, far = stack.enter_context(udp_tunnel(*LINK, "--ebn0=6", prefix=few_files))
        senders = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(30)]
        for sender in senders:
            sender.sendto(b"hello", tunnel.listen)
        for call in [far.recvfrom(100) for _ in senders]:
            far.sendto(*call)
        assert [sender.recv(100) for sender in senders[10:]] == [b"hello"] * 20
        assert metric(tunnel, "drops_total", reason="forgetting") == 10


@pytest.mark.slow
def test_the_page_plots_both_links_above_the_daemons_and_keeps_names_text(tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync no-proxy-server virtual-time-budget=1500"
    flags += " no-sandbox" * (os.geteuid() == 0)
    browser = [tool("chromium"), *(f"--{flag}" for flag in flags.split()), "--dump-dom"]
    with udp_tunnel(*LINK, "--esn0=13", '--name=<b>"\\') as (tunnel, _, _):
        eventually(lambda: json.loads(page(tunnel, "/history"))["links"][1]["intervals"])
        place = f"--user-data-dir={tmp_path}", f"http://{tunnel.ready['metrics']}/"
        shown = subprocess.run([*browser, *place], capture_output=True, text=True).stdout
        assert "<title>streamdec</title>" in page(tunnel, "/daemon")
        measured = Metrics(page(tunnel, "/metrics"))["streamdec_esn0_decibels"] / 2
        assert measured == pytest.approx(13, abs=0.5)
    cards = re.search("<main.*</main>", shown, re.DOTALL)[0]
    names = list(map(unescape, re.findall("<h2>([^<]*)</h2>", cards)))
    assert names == ['<b>"\\-forward', '<b>"\\-return']
    assert re.findall("<b>([^<]*)</b>", cards) == ["Signal", "Mode", "Rate", "Queue", "Losses"] * 2
    assert "link: 1 Mbit/s" in cards and "NaN" not in cards and '<iframe src="daemon"' in shown


def test_a_udp_input_counts_what_the_system_dropped():
    source = DatagramSource("udp://127.0.0.1:0")
    with source.socket, socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(30_000):
            sender.sendto(b"x", source.socket.getsockname())
        feed = PacketFeed(source, 0, 0.01, StopRequest())
        assert sum(bits.size for bits in feed) > 0
    assert feed.queue.sent + feed.queue.dropped == 30_000 > feed.queue.sent
