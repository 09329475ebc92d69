"""Real traffic through a real tunnel. Its timing is measured in the benchmarks."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager
from http.client import HTTPConnection

import numpy as np
import pytest

from streamdec.emulation.daemon_process import Metrics
from streamdec.emulation.tunnel.process import running_tunnel
from streamdec.emulation.tunnel.profile import read_profile
from tests.cli.commands import STREAMDEC, status_of
from tests.daemon.harness import PATIENCE, Served, eventually
from tests.deploy.tools import tool
from tools.tunnel_study.hosts import FAR_ADDRESS, can_make_hosts, joined_hosts

LINK = "--code", "window-4k", "--symbol-rate", "2e6"


def udp_socket(family=socket.AF_INET, host="127.0.0.1"):
    udp = socket.socket(family, socket.SOCK_DGRAM)
    udp.bind((host, 0))
    udp.settimeout(PATIENCE)
    return udp


@contextmanager
def udp_tunnel(*flags):
    with udp_socket() as near, udp_socket() as far:
        ends = "--listen", "127.0.0.1:0", "--forward", f"127.0.0.1:{far.getsockname()[1]}"
        with running_tunnel(*ends, *LINK, *flags) as tunnel:
            near.connect(tunnel.listen)
            yield tunnel, near, far


def page(tunnel, path):
    (connection := HTTPConnection(tunnel.ready["metrics"])).request("GET", path)
    with connection.getresponse() as response:
        return response.read().decode()


def test_datagrams_cross_and_each_reply_finds_its_sender():
    with (
        udp_tunnel("--ebn0=3", "--propagation-delay=0.1") as (tunnel, near, far),
        udp_socket() as other,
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


def test_datagrams_cross_a_fading_link_with_pilots_and_an_interleaver():
    link = "--modulation=qpsk", "--pilots=32", "--interleave=65536", "--symbol-rate=5e5"
    channel = "--ebn0=8", "--doppler=1e-3", "--frequency-offset=0.01"
    packets = [np.random.default_rng(seed).bytes(500) for seed in range(20)]
    with udp_tunnel(*link, *channel) as (_, near, far):
        sent_at = time.monotonic()
        for packet in packets:
            near.send(packet)
        assert [far.recv(1000) for _ in packets] == packets
        assert time.monotonic() - sent_at > 65536 / 5e5


def test_a_full_queue_drops_and_counts_and_an_empty_packet_gets_a_line():
    with udp_tunnel("--ebn0=3", "--queue-packets=5", "--symbol-rate=1e5") as (tunnel, near, far):
        for packet in b"", *[bytes(500)] * 30:
            near.send(packet)
        assert far.recv(500) == bytes(500)
    counts = tunnel.counts["tunnel-forward"]
    assert (
        counts["sent_packets"] + counts["dropped_packets"] == 30 and counts["dropped_packets"] > 10
    )
    assert counts["delivered_packets"] == counts["sent_packets"] and counts["refused_packets"] == 1
    assert sum("5 are waiting" in line or "not 0" in line for line in tunnel.log) == 2


def test_a_fade_of_the_profile_loses_packets_on_a_slipping_8psk_link(tmp_path):
    (profile := tmp_path / "fade.csv").write_text("seconds,dB\n0,0\n1.5,0\n1.5,7\n")
    flags = "--profile", profile, "--modulation=8psk", "--mirror", "--phase-slip-every=1000000"
    with udp_tunnel(*flags) as (tunnel, near, far):
        far.settimeout(0.05)

        def crosses():
            near.send(b"anyone?")
            try:
                return far.recv(100) == b"anyone?"
            except TimeoutError:
                return False

        eventually(crosses)
        assert Metrics(page(tunnel, "/metrics"))["streamdec_tunnel_ebn0_decibels"] == 2 * 7
    counts = tunnel.counts["tunnel-forward"]
    assert counts["sent_packets"] > counts["delivered_packets"] > 0


def test_it_says_when_it_cannot_hold_the_rate():
    with udp_tunnel("--ebn0=6", "--symbol-rate=1e11") as (tunnel, _, _):
        eventually(lambda: Metrics(page(tunnel, "/metrics"))["streamdec_tunnel_late_seconds_total"])
    assert "cannot hold 1e+11 symbols a second" in tunnel.log[0]


def test_it_uses_a_running_daemon_if_that_expects_packets():
    with Served("--code=window-4k", "--framing=packets") as daemon:
        sides = "--input", daemon.input, "--output", daemon.output
        with udp_tunnel("--ebn0=3", "--name=mine", *sides) as (_, near, far):
            near.send(b"hello")
            assert far.recv(100) == b"hello"
        assert daemon.totals(link="mine-forward")["delivered_packets_total"] == 1
    with Served("--code=window-4k") as daemon, pytest.raises(ChildProcessError, match="--framing"):
        udp_tunnel("--input", daemon.input, "--output", daemon.output).__enter__()


def test_a_profile_is_read_as_spreadsheets_save_it(tmp_path):
    (path := tmp_path / "pass.csv").write_text(
        '"t";"Eb/N0"\r\n1;2,5\r\n3;−1,5 # rain\r\n', "utf-16"
    )
    assert [read_profile(path).at(seconds) for seconds in (0, 2, 9)] == [2.5, 0.5, -1.5]


@pytest.mark.parametrize(
    ("flags", "profile", "cause"),
    [
        ("--listen 0", "", "either --listen and --forward, or --tun"),
        ("--listen 0 --forward 127.0.0.1:0", "", "HOST:PORT"),
        ("--listen 0 --forward 9 --symbol-rate 0", "", "--symbol-rate"),
        ("--listen 0 --forward 9 --propagation-delay nan", "", "--propagation-delay"),
        ("--listen 0 --forward 9 --input tcp://127.0.0.1:9", "", "both --input and --output"),
        ("--tun a/b c", "", "interface's name"),
        ("--listen 0 --forward 9 --ebn0 3", "0 3", "not both"),
        ("--listen 0 --forward 9", "0 3\n2 3\n1 3", "line 3: the seconds must rise"),
        ("--listen 0 --forward 9", "0 3\n1 3 4", "line 2 is not two numbers"),
        ("--listen 0 --forward 9", "s dB\nn/a 3\n1 3", "line 2 is not two numbers"),
        ("--listen 0 --forward 9", "0 inf", "line 1: Eb/N0"),
        ("--listen 0 --forward 9", "# nothing", "no line"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, capsys, flags, profile, cause):
    (path := tmp_path / "profile").write_text(profile)
    assert status_of("tunnel", *flags.split(), *["--profile", path] * bool(profile)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.fixture(scope="module")
def privilege():
    for name in "ip", "ping", "iperf3", "unshare", "setpriv":
        tool(name)
    if not can_make_hosts():
        pytest.skip("making network namespaces and TUN interfaces needs root")


def test_a_missing_privilege_gets_one_line(privilege):
    without = ["unshare", "--net", "setpriv", "--bounding-set", "-net_admin"]
    run = subprocess.run([*without, *STREAMDEC, "tunnel", "--tun", "a", "b"], capture_output=True)
    assert run.returncode == 2
    assert (
        run.stderr == b"streamdec: cannot make the interface a: that needs root or CAP_NET_ADMIN\n"
    )


def test_ping_and_iperf3_cross_between_two_namespaces(privilege):
    with joined_hosts(*LINK, "--ebn0", 3) as hosts:
        ping = [*hosts.near, "ping", "-i", "0.05", "-c", "5", "-W", "30", FAR_ADDRESS]
        assert "5 received" in subprocess.check_output(ping, text=True)
        report = hosts.iperf3("--time", "1", "--window", "16K")
        assert report["end"]["sum_received"]["bytes"] > 10_000
        subprocess.run([*hosts.near, "ip", "link", "set", "near", "mtu", "65535"], check=True)
        subprocess.run([*hosts.near, "ping", "-c", "1", "-W", "0.2", "-s", "65500", FAR_ADDRESS])
    assert any("1 to 65507 bytes, not 65528" in line for line in hosts.tunnel.log)
    assert all(
        link["sent_packets"] == link["delivered_packets"] for link in hosts.tunnel.counts.values()
    )
