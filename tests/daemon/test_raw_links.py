"""Links of several wires in one daemon, described by a file."""

import numpy as np
import pytest
import zmq

from tests.daemon.harness import (
    ANY_PORT,
    PATIENCE,
    Served,
    begins_with,
    eventually,
    transmission,
)
from tests.wire.gnuradio_frames import RX_TIME, tagged

CONFIG = """
input = "{any}"
output = "{any}"
idle_timeout = 2
max_message_bytes = 500_000

[links.flowgraph]
wire = "gnuradio"
input = "ipc://{folder}/flowgraph"

[links.oversized]
wire = "gnuradio"
input = "ipc://{folder}/oversized"
idle_timeout = 600

[links.qpsk]
wire = "raw"
dtype = "u8"
modulation = "qpsk"
positive = 1

[links.published]
wire = "raw"
dtype = "i16"
input = "ipc://{folder}/samples"
input_socket = "sub"
input_mode = "connect"
input_topic = "llr"
output = "ipc://{folder}/bits"
output_socket = "pub"
output_mode = "connect"
output_topic = "bits"

[links.returning]
wire = "gnuradio"
input = "ipc://{folder}/returning"

[links.upstream]
wire = "raw"
output = "ipc://{folder}/chain"

[links.downstream]
wire = "raw"
input = "ipc://{folder}/chain"
input_mode = "connect"

[links.regular]

[links.tanner]
code = "tanner-tv-400"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("raw")


@pytest.fixture(scope="module")
def daemon(folder):
    (folder / "links.toml").write_text(CONFIG.format(any=ANY_PORT, folder=folder))
    with Served("--config", folder / "links.toml") as daemon:
        yield daemon


def read(socket, count, topic=()):
    data = b""
    while len(data) < count:
        *head, body = socket.recv_multipart()
        assert body
        assert head == list(topic)
        data += body
    return np.frombuffer(data, np.uint8)


def bound(peer, kind, address):
    socket = peer(kind)
    socket.bind(address)
    return socket


def test_gnuradio_soft_bits_with_and_without_tags(daemon, peer):
    addresses = daemon.ready["links"]["flowgraph"]
    sink, source = bound(peer, zmq.PUSH, addresses["input"]), peer(zmq.PULL, addresses["output"])
    bits, llrs = transmission(100_000)
    soft = np.clip(-0.4 * llrs, -2, 2)

    for piece in np.array_split(soft, 17):
        sink.send(piece)
    assert begins_with(read(source, soft.size // 2), bits)  # the idle timeout brings the end
    eventually(lambda: not daemon.totals(link="flowgraph"))

    for start in range(0, soft.size, 10_000):
        lost = 100 * (start == 50_000)
        sink.send(tagged(start + lost, soft[start + lost : start + 10_000], [RX_TIME]))
    eventually(lambda: daemon.totals(link="flowgraph").get("lost_symbols_total") == 100)
    assert begins_with(read(source, soft.size // 2), bits)


def test_offset_binary_qpsk_cut_anywhere_comes_back_packed(daemon, peer):
    addresses = daemon.ready["links"]["qpsk"]
    sender, consumer = peer(zmq.PUSH, addresses["input"]), peer(zmq.PULL, addresses["output"])
    bits, llrs = transmission(100_000)
    samples = np.clip(np.round(127.5 - 6 * llrs), 0, 255).astype(np.uint8)
    for start in range(0, samples.size, 9999):
        sender.send(samples[start : start + 9999])
    assert begins_with(np.unpackbits(read(consumer, bits.size // 8)), bits)


def test_publish_and_subscribe_with_exact_topics(daemon, peer):
    addresses = daemon.ready["links"]["published"]
    radio, consumer = bound(peer, zmq.XPUB, addresses["input"]), peer(zmq.SUB, subscribe=b"")
    consumer.bind(addresses["output"])
    assert radio.recv() == b"\x01llr"
    eventually(lambda: daemon.totals(endpoint=addresses["output"])["peers"])
    consumer.poll(300)  # lets it send its subscription
    bits, llrs = transmission(100_000)
    for piece in np.array_split((100 * llrs).astype("<i2"), 7):
        radio.send_multipart([b"llr", piece])
        radio.send_multipart([b"llr-of-another", bytes(1001)])
    assert begins_with(np.unpackbits(read(consumer, bits.size // 8, [b"bits"])), bits)


def test_a_connecting_input_recovers_from_a_message_that_zeromq_refuses(daemon, peer):
    sink = bound(peer, zmq.PUSH, daemon.ready["links"]["oversized"]["input"])
    sink.send(bytes(2_000_004))
    eventually(lambda: daemon.rejected("size") == 1)
    sink.send(bytes(400))
    eventually(lambda: daemon.totals(link="oversized").get("input_symbols_total") == 100)


@pytest.mark.slow
def test_a_connecting_input_still_reads_after_many_reconnections(daemon):
    address = daemon.ready["links"]["returning"]["input"]
    for count in range(1, 25):
        with zmq.Context() as context, context.socket(zmq.PUSH) as sink:
            sink.linger, sink.sndtimeo = 0, 1000 * PATIENCE
            sink.bind(address)
            for _ in range(2):
                sink.send(bytes(4))
            eventually(
                lambda n=count: daemon.totals(endpoint=address)["input_messages_total"] == 2 * n
            )


def test_an_address_that_is_both_an_output_and_an_input_has_each_series_once(daemon):
    eventually(
        lambda: daemon.totals(endpoint=daemon.ready["links"]["upstream"]["output"])["peers"] == 2
    )
    series = [line.rpartition(" ")[0] for line in daemon.get("/metrics")[1].splitlines()]
    samples = [name for name in series if not name.startswith("#")]
    assert len(samples) == len(set(samples))


def test_native_links_share_sockets_but_not_codes_and_other_names_are_refused(daemon):
    assert daemon.ready["links"]["regular"] == daemon.ready["links"]["tanner"]
    with daemon.client("regular") as client:
        for stranger in ("unlisted", "qpsk"):
            client.send([1.0], stranger, end=True)
        for link, code in (("regular", "regular-2048"), ("tanner", "tanner-tv-400")):
            bits, llrs = transmission(20_000, code=code)
            assert begins_with(client.decode(llrs, link), bits)
    assert daemon.rejected("unknown_link") == 2
