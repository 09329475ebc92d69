"""Peers that speak ZMTP 2, and what must still hold for the others once ZAP is off for them."""

import socket
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import msgpack
import pytest
import zmq

from streamdec import Client
from streamdec.daemon.daemon import Daemon
from streamdec.daemon.settings.config import load_config
from streamdec.daemon.sockets.origins import descriptor_of, metadata_of
from streamdec.wire.keys import create_key_files
from streamdec.wire.native import parse_bits
from tests.daemon.harness import (
    ANY_PORTS,
    PATIENCE,
    begins_with,
    eventually,
    joined,
    send_plainly,
    transmission,
    until_ends,
)

BITS, LLRS = transmission(1000)
STREAM = [b"old", msgpack.packb({"v": 1, "offset": 0, "end": True}), LLRS.tobytes()]


class OldPeer:
    """RFC 15, as libzmq 3.2 speaks it: nothing is sent before the other's greeting is whole."""

    def __init__(self, address, kind):
        is_ipc, tcp = address.startswith("ipc://"), urlsplit(address)
        self.socket = socket.socket(socket.AF_UNIX if is_ipc else socket.AF_INET)
        self.socket.settimeout(PATIENCE)
        self.socket.connect(address.removeprefix("ipc://") if is_ipc else (tcp.hostname, tcp.port))
        self.is_greeted = False
        with suppress(ConnectionError):
            self.socket.sendall(b"\xff" + (1).to_bytes(8) + b"\x7f")
            self._read(10)
            self.socket.sendall(bytes([1, kind]))
            self._read(2)
            self.send([b""])  # each side's identity
            self.receive()
            self.is_greeted = True

    def send(self, frames):
        for number, frame in enumerate(frames, 1):
            flags = 2 | (number < len(frames))  # a long size, and whether more follow
            self.socket.sendall(bytes([flags]) + len(frame).to_bytes(8) + frame)

    def receive(self):
        frames, flags = [], 1
        while flags & 1:
            (flags,) = self._read(1)
            frames.append(self._read(int.from_bytes(self._read(8 if flags & 2 else 1))))
        return frames

    def _read(self, size):
        data = b""
        while len(data) < size:
            if not (part := self.socket.recv(size - len(data))):
                raise ConnectionError
            data += part
        return data


@contextmanager
def old_peer(address, kind, attempts=1):
    """Like ZeroMQ, it can connect again after a refusal."""
    for _ in range(attempts):
        with (peer := OldPeer(address, kind)).socket:
            if peer.is_greeted:
                yield peer
                return
        time.sleep(0.1)
    raise ConnectionRefusedError


@pytest.fixture
def start():
    """Starts a daemon in this process, and gives it with its input's and its output's address."""
    daemons = []

    def start(**flags):
        flags = ANY_PORTS | {"sync": False, "shutdown_timeout": 0.1} | flags
        daemons.append(daemon := Daemon(load_config(None, flags)))
        daemon.start()
        return daemon, daemon.addresses()["input"], daemon.addresses()["output"]

    yield start
    for daemon in daemons:
        daemon.stop()


def on_ipc(folder):
    return {side: f"ipc://{folder}/{side}" for side in ("input", "output")}


def test_a_connection_is_known_by_its_metadata_though_its_descriptor_is_used_again(peer):
    pull, messages = peer(zmq.PULL), []
    for _ in range(20):
        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.connect(pull.last_endpoint)
            push.send_multipart([b"short", bytes(100_000)])
        messages.append(pull.recv_multipart(copy=False))
    assert len({descriptor_of(first) for first, _ in messages}) < 20
    assert len({metadata_of(first) for first, _ in messages} - {None}) == 20
    assert all(metadata_of(first) == metadata_of(second) for first, second in messages)


@pytest.mark.parametrize(
    ("is_ipc", "flags", "attempts"),
    [(False, {}, 1), (True, {}, 50), (True, {"old_peers": True}, 1)],
    ids=["tcp", "ipc", "ipc with the flag"],
)
def test_old_peers_send_and_receive_beside_new_ones(
    start, tmp_path, caplog, is_ipc, flags, attempts
):
    daemon, input, output = start(**flags, **(on_ipc(tmp_path) if is_ipc else {}))
    with Client(input, None) as new, old_peer(output, zmq.PULL, attempts) as consumer:
        for is_old in False, True, False, True:
            if is_old:
                with old_peer(input, zmq.PUSH, attempts) as sender:
                    sender.send(STREAM)
            else:
                new.send(LLRS, "old", end=True)
            messages = [parse_bits(consumer.receive())]
            while not messages[-1].end:
                messages.append(parse_bits(consumer.receive()))
            assert begins_with(joined(messages), BITS)
    eventually(lambda: not daemon.dispatchers[0].socket.connections.count)
    assert ("handshake failed" in caplog.text) == (attempts > 1)


@pytest.mark.parametrize("is_ipc", [False, True])
def test_many_short_senders_in_a_row_stay_in_order_while_nothing_is_read(start, tmp_path, is_ipc):
    _, input, output = start(queue_bytes=1024, **(on_ipc(tmp_path) if is_ipc else {}))
    streams = [transmission(1000, seed) for seed in range(20)]
    for _, llrs in streams:
        with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
            sender.connect(input)
            send_plainly(sender, "row", llrs[:100])
            send_plainly(sender, "row", llrs[100:], 100, end=True)
    with Client(None, output) as consumer:
        for bits, _ in streams:
            assert begins_with(joined(until_ends(consumer)["row"]), bits)


def test_the_spare_ipc_listener_is_private_until_it_takes_over_the_permissions(start, tmp_path):
    daemon, input, output = start(**on_ipc(tmp_path))
    path, spare = tmp_path / "input", tmp_path / "input.zmtp2"
    assert spare.stat().st_mode & 0o777 == 0o600
    with Client(f"ipc://{spare}", output) as client:
        assert begins_with(client.decode(LLRS), BITS)
    path.chmod(0o660)
    with old_peer(input, zmq.PUSH, attempts=50):
        assert path.stat().st_mode & 0o777 == 0o660
        assert not spare.exists()
    daemon.dispatchers[0].socket.remove_files()
    assert not path.exists()


def test_an_old_peer_beyond_max_peers_is_refused_before_it_can_send(start):
    daemon, input, _ = start(max_peers=1)
    with old_peer(input, zmq.PUSH):
        with pytest.raises(ConnectionRefusedError), old_peer(input, zmq.PUSH, attempts=3):
            pass
        assert daemon.refusals.counts["peer_limit"] == 3


def test_old_senders_that_have_closed_count_while_zeromq_holds_their_messages(start):
    daemon, input, _ = start(max_peers=3, queue_bytes=1024)
    connections = daemon.dispatchers[0].socket.connections
    with pytest.raises(ConnectionRefusedError):
        for _ in range(8):
            with old_peer(input, zmq.PUSH) as sender:
                for _ in range(3):
                    sender.send(STREAM)
            eventually(lambda: connections.reader.is_behind and not connections.count)


@pytest.mark.parametrize("is_ipc", [False, True])
def test_curve_admits_no_old_peer_whatever_the_flag(start, tmp_path, is_ipc):
    public, secret = map(str, create_key_files(tmp_path / "daemon"))
    flags = {"curve_key": secret, "curve_allow": [public], "old_peers": True}
    _, input, _ = start(**flags, **(on_ipc(tmp_path) if is_ipc else {}))
    with pytest.raises(ConnectionRefusedError), old_peer(input, zmq.PUSH, attempts=3):
        pass


def test_a_peer_of_the_wrong_socket_type_is_logged(start, peer, caplog):
    caplog.set_level("INFO")  # where the peer hangs up first, it looks like an old one
    peer(zmq.PUB, start()[1])
    eventually(lambda: "check the peer's socket type" in caplog.text)
