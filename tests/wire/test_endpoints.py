import socket
import stat

import pytest
import zmq

from streamdec.errors import InputError
from streamdec.wire.endpoints import Endpoint, receive_frames, send_frames
from streamdec.wire.keys import create_key_files, read_key_pair, read_public_key


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(0)


@pytest.mark.parametrize(
    "address", ["5555", "127.0.0.1:5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "ipc://"]
)
def test_a_malformed_address_is_named(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        Endpoint(address, "pull", bind=True)


@pytest.mark.parametrize(
    ("address", "local"),
    [
        *((f"tcp://{host}:1", True) for host in ("127.0.0.1", "localhost", "[::1]")),
        *((f"tcp://{host}:1", False) for host in ("*", "0.0.0.0", "[::]", "eth0", "192.0.2.1")),
        ("ipc://radio", True),
    ],
)
def test_only_loopback_and_ipc_are_local(address, local):
    assert Endpoint(address, "pull", bind=True).is_local == local


@pytest.mark.parametrize(
    ("families", "ipv6"), [([socket.AF_INET6], 1), ([socket.AF_INET6, socket.AF_INET], 0)]
)
def test_ipv6_is_for_a_name_with_no_other_address(context, monkeypatch, families, ipv6):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(family,) for family in families])
    with Endpoint("tcp://localhost:1", "push", bind=False).create(context) as unconnected:
        assert unconnected.ipv6 == ipv6


def test_binding_replaces_a_stale_ipc_socket_but_no_file_and_no_live_socket(context, tmp_path):
    path = tmp_path / "s"
    endpoint = Endpoint(f"ipc://{path}", "pull", bind=True)
    path.write_text("precious")
    with pytest.raises(InputError, match="exists"):
        endpoint.open(context)
    assert path.read_text() == "precious"

    path.unlink()
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(path))
    live = endpoint.open(context)
    with pytest.raises(InputError, match="in use"):
        endpoint.open(context)
    sender = Endpoint(endpoint.address, "push", bind=False).open(context)
    assert send_frames(sender, [b"a", b"b"])
    assert [bytes(frame) for frame in receive_frames(live)] == [b"a", b"b"]


def test_key_files_hold_a_pair_keep_its_secret_and_are_never_replaced(tmp_path):
    public, secret = create_key_files(tmp_path / "ground.station")
    keys = read_key_pair(secret)
    assert read_public_key(public) == keys.public == zmq.curve_public(keys.secret)
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    with pytest.raises(InputError, match="exists"):
        create_key_files(tmp_path / "ground.station")
    with pytest.raises(InputError, match="no secret key"):
        read_key_pair(public)
    public.write_text('public-key = "short"')
    with pytest.raises(InputError, match="not a key file"):
        read_public_key(public)
