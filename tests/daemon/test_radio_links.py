"""Orientations, bursts and packets through a real daemon."""

import json
import socket
import subprocess

import numpy as np
import pytest
import zmq

from streamdec import load_code
from streamdec.framing.packets import Framer
from tests.cli.commands import STREAMDEC, started, status_of
from tests.daemon.harness import ANY_PORT, PATIENCE, Served, eventually, joined, until_ends
from tests.receiver.air import noise, on_air, random_bits, values

SHORT = load_code("window-4k")
CONFIG = """
code = "window-4k"
sync = true
input = "tcp://127.0.0.1:*"
output = "tcp://127.0.0.1:*"
[links.twin]
code = "regular-2048"
[links.turned]
modulation = "8psk"
[links.own]
constellation = "points"
[links.native-packets]
framing = "packets"
[links.bursts]
wire = "raw"
locked_only = true
[links.messages]
wire = "raw"
framing = "packets"
[links.datagrams]
wire = "raw"
framing = "packets"
output = "udp://127.0.0.1:{port}"
"""


@pytest.fixture(scope="module")
def far_end():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(PATIENCE)
        yield udp


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, far_end):
    folder = tmp_path_factory.mktemp("radio")
    (folder / "points").write_text("-3\n-1\n3\n1\n")
    (folder / "links.toml").write_text(CONFIG.format(port=far_end.getsockname()[1]))
    with Served("--config", folder / "links.toml") as served:
        yield served


def status(daemon, name):
    def row():
        return next(
            (it for it in json.loads(daemon.get("/status")[1])["links"] if it["name"] == name), None
        )

    return eventually(row)


def test_ambiguous_bits_are_flagged_everywhere(daemon):
    llrs = -4 * on_air(load_code("regular-2048"), random_bits(80_000), "bpsk", 4).real
    with daemon.client("twin") as client:
        client.send(llrs[777:], "twin", end=True)
        messages = until_ends(client)["twin"]
    assert all(message.ambiguous and not message.start for message in messages[1:])
    assert daemon.totals(link="twin")["ambiguous"] == 1
    assert "--differential" in status(daemon, "twin")["ambiguity"]
    eventually(lambda: "link locked but ambiguous" in daemon.log())
    assert "--differential" in daemon.log()


def test_the_orientation_and_its_changes_are_exported(daemon):
    bits = random_bits(40_000)
    samples = on_air(SHORT, bits, "8psk", 6).conj()
    samples[10_000:] *= np.exp(0.75j * np.pi)
    with daemon.client("turned") as client:
        client.send(values(samples), "turned", end=True)
        messages = until_ends(client)["turned"]
    assert messages[0].start and not any(message.ambiguous for message in messages)
    assert np.array_equal(joined(messages)[20_000:40_000], bits[20_000:])
    totals = daemon.totals(link="turned")
    names = "rotation_degrees", "mirrored", "orientation_changes_total", "ambiguous"
    assert [totals[name] for name in names] == [135, 1, 1, 0]
    assert status(daemon, "turned")["orientation"] == {
        "degrees": 135,
        "mirrored": True,
        "stagger": 0,
    }


def test_link_sends_a_users_constellation(daemon, tmp_path):
    (tmp_path / "points").write_text("-3\n-1\n3\n1\n")
    sides = [f"--{side}={address}" for side, address in daemon.ready["links"]["own"].items()]
    flags = "--name=own --code=window-4k --ebn0=7 --gain=-3 --seconds=0.3 --symbol-rate=1e6"
    assert status_of("link", *sides, *flags.split(), "--constellation", tmp_path / "points") == 0


def test_raw_output_can_hold_only_the_bursts(daemon, peer):
    bursts = [np.random.default_rng(n).bytes(100) for n in range(3)]
    parts = []
    for data in bursts:
        parts += [
            on_air(SHORT, np.unpackbits(np.frombuffer(data, np.uint8)), "bpsk", 8),
            noise(50_001, 0.4),
        ]
    sides = daemon.ready["links"]["bursts"]
    radio, consumer = (
        peer(zmq.PUSH, sides["input"]),
        peer(zmq.PULL, sides["output"]),
    )
    radio.send(np.concatenate(parts).real.astype(np.float32))
    received = b""
    while bursts[-1] not in received:
        received += consumer.recv()
    assert received.startswith(bursts[0]) and bursts[1] in received and len(received) < 1000


def test_packets_on_the_native_wire_are_numbered_and_counted(daemon):
    framer, packets = Framer(), [bytes([n]) * 1000 for n in range(20)]
    frames = np.frombuffer(b"".join(map(framer.frame, packets)), np.uint8)
    llrs = 4 * on_air(SHORT, np.unpackbits(frames), "bpsk", 4).real
    llrs[55_000:57_000] = 0
    with daemon.client("native-packets") as client:
        client.send(llrs, "native-packets", end=True)
        *messages, last = until_ends(client)["native-packets"]
    assert [message.packet for message in messages] == [0, 1, 2, *range(4, 20)]
    assert all(np.packbits(it.bits).tobytes() == packets[it.packet] for it in messages)
    assert last.packet is None and not last.bits.size
    totals = daemon.totals(link="native-packets")
    assert [totals[f"{key}_packets_total"] for key in ("sent", "delivered", "lost")] == [20, 19, 1]
    assert status(daemon, "native-packets")["packets"] == {"sent": 20, "delivered": 19, "lost": 1}


@pytest.mark.parametrize("link", ["messages", "datagrams"])
def test_a_lone_packet_arrives_without_more_traffic(daemon, peer, far_end, link):
    sides, is_udp = daemon.ready["links"][link], link == "datagrams"
    source = ["udp://127.0.0.1:0"] if is_udp else [ANY_PORT, "--input-mode=bind"]
    flags = "--code=window-4k", "--framing=packets", "--symbol-rate=2e6", "--output", ANY_PORT
    with started("encode", *source, *flags, stderr=subprocess.PIPE) as encoder:
        ready = json.loads(encoder.stdout.readline())
        symbols, radio = (
            peer(zmq.PULL, ready["output"]),
            peer(zmq.PUSH, sides["input"]),
        )
        if is_udp:
            sender, consumer = socket.socket(type=socket.SOCK_DGRAM), far_end
            sender.connect(("127.0.0.1", int(ready["input"].rpartition(":")[2])))
        else:
            sender, consumer = (
                peer(zmq.PUSH, ready["input"]),
                peer(zmq.PULL, sides["output"]),
            )
        poller = zmq.Poller()
        poller.register(consumer, zmq.POLLIN)
        with sender:
            for packet in b"", b"x", np.random.default_rng(0).bytes(65_507):
                sender.send(packet)
                while packet and not poller.poll(0):
                    radio.send(1 - 2 * np.frombuffer(symbols.recv(), np.uint8).astype(np.float32))
                assert (
                    not packet or (consumer.recv(1 << 16) if is_udp else consumer.recv()) == packet
                )
        encoder.terminate()
        while encoder.poll() is None:
            if symbols.poll(10):
                symbols.recv()
        said = encoder.stderr.read().decode()
    assert "1 to 65507 bytes, not 0" in said and said.endswith("2 packets sent, 1 dropped\n")


def test_udp_output_needs_packets():
    command = [*STREAMDEC, "serve", "--output", "udp://127.0.0.1:9"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (2, "streamdec: --output: UDP needs framing packets\n")
