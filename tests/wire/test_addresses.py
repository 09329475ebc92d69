import pytest
import zmq

from streamdec.errors import InputError
from streamdec.wire import datagrams
from streamdec.wire.addresses import host_and_port
from streamdec.wire.endpoints import Endpoint


@pytest.mark.parametrize(
    ("text", "parts", "shown"),
    [
        ("radio.example:80", ("radio.example", 80), "radio.example:80"),
        ("9464", ("127.0.0.1", 9464), "127.0.0.1:9464"),
        ("localhost:*", ("localhost", 0), "localhost:0"),
        ("[fe80::1%eth0]:5", ("fe80::1%eth0", 5), "[fe80::1%eth0]:5"),
        ("::1:5", ("::1", 5), "[::1]:5"),
    ],
)
def test_each_spelling(text, parts, shown):
    assert host_and_port(text) == parts and str(host_and_port(text)) == shown


@pytest.mark.parametrize("text", ["", "*", "host", ":80", "a:65536", "a b:1", "http://a:1", "a:٣"])
def test_what_is_no_address(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        host_and_port(text)


def test_a_port_alone_is_on_loopback_for_every_kind_of_socket():
    with datagrams.listening("0") as udp:
        assert datagrams.address_of(udp).startswith("127.0.0.1:")
    endpoint = Endpoint("tcp://0", "pull", bind=True)
    with zmq.Context() as context, endpoint.create(context) as socket:
        assert endpoint.is_local and endpoint.attach(socket).startswith("tcp://127.0.0.1:")
