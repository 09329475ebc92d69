"""A tunnel or its daemon is paused, stopped or killed."""

import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from streamdec.emulation.tunnel.process import tell, udp_tunnel
from tests.cli.commands import STREAMDEC
from tests.daemon.harness import eventually
from tests.emulation.tunnel.running import LINK, logged, paused
from tests.sweeps import swept
from tools.tunnel_study.timing import children, cpu_seconds


def send_for(near, seconds):
    for _ in range(round(seconds / 0.05)):
        near.send(b"probe")
        time.sleep(0.05)
    return round(seconds / 0.05)


@pytest.mark.slow
def test_propagation_hides_a_pause_of_the_daemon_and_what_it_cannot_hide_is_counted(tmp_path):
    flags = "--propagation-delay=2", "--control", tmp_path / "c", "--packet-log", tmp_path / "log"
    with udp_tunnel(*LINK, "--ebn0=6", *flags) as (tunnel, near, far):
        (daemon,) = children(tunnel.process.pid)
        for _ in range(2):
            with paused(daemon):
                count = send_for(near, 1)
            assert [far.recv(9) for _ in range(count)] == [b"probe"] * count
            tell(tmp_path / "c", propagation_delay=0)
    delays = [
        float(row["left"]) - float(row["entered"]) for row in logged(tunnel, tmp_path / "log")
    ]
    assert min(delays[:count]) > 2 and delays[0] < 2.7  # not 3, as with the pause added
    assert tunnel.counts["tunnel-forward"]["late_seconds"] > 0.9
    assert any("cannot hold" in line for line in tunnel.log)


@pytest.mark.slow
def test_a_pause_of_the_tunnel_shifts_neither_the_profile_nor_the_packets(tmp_path):
    (profile := tmp_path / "outage").write_text("0 6\n1.5 6\n1.5 -9\n2 -9\n2 6")
    flags = "--profile", profile, "--symbol-rate=5e5", "--packet-log", tmp_path / "log"
    with udp_tunnel(*LINK, *flags) as (tunnel, near, _):
        with paused(tunnel.process.pid):
            send_for(near, 1)
        send_for(near, 1.5)
    rows = logged(tunnel, tmp_path / "log")
    assert float(rows[19]["entered"]) - float(rows[0]["entered"]) > 0.9
    for row in rows:
        if min(abs(float(row["entered"]) - edge) for edge in (1.5, 2)) > 0.04:
            assert (row["fate"] == "lost") == (1.5 < float(row["entered"]) < 2)
    assert tunnel.counts["tunnel-forward"]["late_seconds"] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("fate", swept(["delivered", "dropped"], quick=["delivered"]))
def test_after_sigterm_a_packet_is_on_time_or_counted_as_dropped(tmp_path, fate):
    delay = 1 if fate == "delivered" else 30
    flags = "--ebn0=6", "--propagation-delay", delay, "--packet-log", tmp_path / "log"
    with udp_tunnel(*LINK, *flags) as (tunnel, near, _):
        send_for(near, 0.05)
    (row,) = logged(tunnel, tmp_path / "log")
    assert row["fate"] == fate
    assert fate == "dropped" or float(row["left"]) - float(row["entered"]) > delay


def has_ended(pid):
    with suppress(OSError):
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    return True


@pytest.mark.parametrize("command", swept(["tunnel", "demo"], quick=["tunnel"]))
def test_its_daemon_does_not_outlive_a_killed_command(command):
    ends = ["--listen=0", "--forward=9"] * (command == "tunnel")
    line = [*STREAMDEC, command, *ends, *LINK]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        try:
            assert any(b"127.0.0.1" in said for said in process.stdout)  # it is running
            (daemon,) = children(process.pid)
        finally:
            process.send_signal(signal.SIGKILL)
    eventually(lambda: has_ended(daemon))


@pytest.mark.slow
def test_a_slow_idle_link_takes_little_of_a_core():
    with udp_tunnel("--code=window-4k", "--symbol-rate=9600") as (tunnel, _, _):
        time.sleep(1)
        before = cpu_seconds(tunnel.process.pid)
        time.sleep(5)
        assert cpu_seconds(tunnel.process.pid) - before < 0.5
