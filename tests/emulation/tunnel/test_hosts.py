"""Tunnels in network namespaces that the tests make, with real ping and iperf3."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamdec.emulation.tunnel.process import running_tunnel
from tests.cli.commands import STREAMDEC, status_of
from tests.deploy.tools import tool
from tests.emulation.tunnel.running import LINK, logged, paused
from tests.sweeps import swept
from tools.tunnel_study.hosts import FAR_ADDRESS, can_make_hosts, joined_hosts, new_host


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
        assert len(hosts.ping(5, 0.05)) == 5
        report = hosts.iperf3("--time", "1", "--window", "16K")
        assert report["end"]["sum_received"]["bytes"] > 10_000
        subprocess.run([*hosts.near, "ip", "link", "set", "near", "mtu", "65535"], check=True)
        subprocess.run([*hosts.near, "ping", "-c", "1", "-W", "0.2", "-s", "65500", FAR_ADDRESS])
    assert any("1 to 65507 bytes, not 65528" in line for line in hosts.tunnel.log)
    assert all(
        link["sent_packets"] == link["delivered_packets"] for link in hosts.tunnel.counts.values()
    )


def python_at(host, script):
    prelude = "import socket, time; udp = lambda *f: socket.socket(*f, type=socket.SOCK_DGRAM)\n"
    return subprocess.check_output([*host, sys.executable, "-c", prelude + script], text=True)


def ip(host, commands):
    subprocess.run([*host, "ip", "-batch", "-"], input=commands, text=True, check=True)


@pytest.mark.slow
def test_what_overflows_an_interface_in_another_namespace_is_counted(privilege, tmp_path):
    with (
        joined_hosts(*LINK, "--packet-log", tmp_path / "log") as hosts,
        paused(hosts.tunnel.process.pid),
    ):
        python_at(hosts.far, "u = udp()\nfor _ in range(2000): u.sendto(b'x', ('10.77.0.1', 9))")
    assert 2000 <= len(logged(hosts.tunnel, tmp_path / "log", "return")) < 2020  # with IPv6's own
    assert hosts.tunnel.counts["tunnel-return"]["dropped_by_kernel"] >= 1000


@pytest.mark.slow
def test_codel_keeps_ping_short_under_an_upload(privilege):
    def extra_delay(queue):
        link = *LINK, "--ebn0=4", "--symbol-rate=8e6", "--propagation-delay=0.02"
        with joined_hosts(*link, "--queue", queue) as hosts, ThreadPoolExecutor(1) as thread:
            idle = min(hosts.ping(5, 0.05))
            upload = thread.submit(hosts.iperf3, "--time", "6", "--congestion", "cubic")
            time.sleep(3)
            trips = hosts.ping(40, 0.05)
            assert upload.result()["end"]["sum_received"]["bits_per_second"] > 1e6
        return np.median(trips) - idle

    assert extra_delay("codel") < extra_delay("fifo") / 4


@pytest.mark.slow
@pytest.mark.parametrize("listen", swept(["0.0.0.0", "[::]"], quick=["[::]"]))
def test_a_reply_comes_from_the_address_that_was_called(privilege, listen):
    called = ["127.0.0.9", *["fd00::9"] * (listen == "[::]")]
    script = f"""
far = udp(); far.bind(("127.0.0.1", 9001))
for host in {called}:
    near = udp(socket.AF_INET6 if ":" in host else socket.AF_INET); near.settimeout(30)
    near.bind(("::1" if ":" in host else "127.0.0.1", 0)); near.connect((host, 9000))
    near.send(b"hello"); far.sendto(*far.recvfrom(9)); print(near.recv(9).decode())
"""
    with new_host("alone") as host:
        ip(host, "address add fd00::9/128 dev lo")
        with running_tunnel(f"--listen={listen}:9000", "--forward=9001", *LINK, prefix=host):
            assert python_at(host, script).split() == ["hello"] * len(called)


def test_a_forward_address_that_leads_back_is_refused(privilege):
    script = """
from streamdec.wire.datagrams import leads_to, listening, resolved
for listen in "0.0.0.0", "[::]", "127.0.0.1":
    with listening(f"{listen}:9") as listener:
        hosts = "127.0.0.1", "10.77.9.1", "0.0.0.0", "[::ffff:127.0.0.1]", "[::1]", "10.77.9.2"
        addresses = [resolved(f"{host}:9", is_ours=False)[1] for host in hosts]
        print(*(int(leads_to(address, listener)) for address in addresses), sep="")
"""
    with new_host("alone") as host:
        ip(host, "address add 10.77.9.1/32 dev lo")
        assert python_at(host, script).split() == ["111100", "111110", "101100"]
        command = [*host, *STREAMDEC, "tunnel", "--listen=0.0.0.0:9", "--forward=127.0.0.1:9"]
        run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 2 and "would circle" in run.stderr


REFUSALS = {"10.77.3.9": "No route", "10.77.2.9": "too long", "10.77.4.9": "Permission denied"}


@pytest.fixture(scope="module")
def routed(privilege):
    """A host behind a router, which forbids 10.77.3.x and has a small MTU towards 10.77.2.x."""
    with new_host("host") as host, new_host("router") as router:
        ip(host, f"link add up0 type veth peer name down0 netns {router[-1]}")
        ip(router, "link add out0 mtu 1280 type veth peer name out1")
        for place, end, address in (
            (host, "up0", "1.1"),
            (router, "down0", "1.2"),
            (router, "out0", "2.1"),
        ):
            ip(place, f"address add 10.77.{address}/24 dev {end}\nlink set {end} up")
        ip(host, "route add 10.77.0.0/16 via 10.77.1.2\nroute add prohibit 10.77.4.0/24")
        ip(router, "link set out1 up\nroute add prohibit 10.77.3.0/24")
        python_at(router, "open('/proc/sys/net/ipv4/ip_forward', 'w').write('1')")
        yield host


@pytest.mark.slow
@pytest.mark.parametrize("forward", swept(REFUSALS, quick=["10.77.3.9"]))
def test_a_packet_that_the_path_refuses_is_counted_and_the_rest_go_on(routed, tmp_path, forward):
    flags = "--listen=9000", f"--forward={forward}:9", "--packet-log", tmp_path / "log"
    sending = (
        "u = udp()\nfor _ in range(5): u.sendto(bytes(1400), ('127.0.0.1', 9000)); time.sleep(0.1)"
    )
    with running_tunnel(*flags, *LINK, "--ebn0=6", prefix=routed) as tunnel:
        python_at(routed, sending)
    assert [row["fate"] for row in logged(tunnel, tmp_path / "log")][:1] == ["unsent"]
    assert tunnel.counts["tunnel-forward"]["delivered_packets"] == 5
    assert any(REFUSALS[forward] in line for line in tunnel.log)


def test_decode_counts_the_datagrams_that_cannot_go(routed, tmp_path):
    (data := tmp_path / "data").write_bytes(bytes(3000))
    packets, symbols, llrs = (
        ("--code=window-4k", "--framing=packets"),
        tmp_path / "s",
        tmp_path / "l",
    )
    assert status_of("encode", data, *packets, "-o", symbols) == 0
    assert status_of("channel", symbols, packets[0], "--ebn0=6", "-o", llrs) == 0
    command = [*routed, *STREAMDEC, "decode", llrs, *packets, "-o", "udp://10.77.4.9:9"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0 and "3 packets could not be sent" in run.stderr
