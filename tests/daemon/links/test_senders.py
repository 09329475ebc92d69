"""Several senders on one link: in a row, at once, and after one has died."""

import msgpack
import numpy as np
import pytest
import zmq

from streamdec import Client
from tests.daemon.harness import (
    ANY_PORT,
    PATIENCE,
    Served,
    begins_with,
    eventually,
    joined,
    send_plainly,
    transmission,
    until_ends,
)

CONFIG = f"""
input = "{ANY_PORT}"
output = "{ANY_PORT}"
queue_bytes = 65536
idle_timeout = 600
links."*".sync = false
links.radio.wire = "raw"
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    (config := tmp_path_factory.mktemp("senders") / "links.toml").write_text(CONFIG)
    with Served("--config", config) as daemon:
        yield daemon


@pytest.fixture(autouse=True)
def no_earlier_peers(daemon):
    eventually(lambda: not daemon.totals()["peers"])


def pieces(llrs, size=8192):
    """As the arguments of `send_plainly`."""
    starts = range(0, llrs.size, size)
    return [{"llrs": llrs[at : at + size], "offset": at, "end": at == starts[-1]} for at in starts]


def next_stream(client):
    (messages,) = until_ends(client).values()
    return joined(messages)


def warned(daemon, link, words):
    return any(words in line and f'link="{link}"' in line for line in daemon.log().splitlines())


@pytest.mark.parametrize("has_id", [True, False])
def test_decode_returns_its_own_bits_after_a_sender_left_half_a_stream(daemon, peer, has_id):
    link, half = f"left {has_id}", transmission(100_000, seed=9)[1][:100_000]
    if has_id:
        with Client(daemon.input, None) as earlier:
            earlier.send(half, link)
    else:
        send_plainly(earlier := peer(zmq.PUSH, daemon.input), link, half)
        earlier.close(1000 * PATIENCE)
    eventually(lambda: daemon.totals(link=link).get("input_symbols_total"))
    with daemon.client() as client:
        for seed in range(3):
            bits, llrs = transmission(20_000, seed)
            assert begins_with(client.decode(llrs, link), bits)
    assert daemon.totals(link=link)["restarts_total"] == 1


def test_senders_in_a_row_stay_whole_and_in_order_under_backpressure(daemon, peer):
    """None gives a stream id, and each has closed before the first bit can leave."""
    streams = [transmission(100_000, seed) for seed in range(4)]
    for _, llrs in streams:
        with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
            sender.linger, sender.sndbuf = 1000 * PATIENCE, 1 << 20
            sender.connect(daemon.input)
            for piece in pieces(np.rint(4 * llrs).astype(np.int8)):
                send_plainly(sender, "row", **piece, dtype="i8", scale=0.25)
    with Client(None, daemon.output) as consumer:
        for bits, _ in streams:
            assert begins_with(next_stream(consumer), bits)
    counts = daemon.totals(link="row")
    assert (counts["lost_symbols_total"], counts["restarts_total"]) == (0, 0)


def test_two_live_senders_are_reported_and_each_stream_stays_whole(daemon, peer):
    streams = [transmission(40_000, seed) for seed in range(2)]
    senders = [peer(zmq.PUSH, daemon.input) for _ in streams]
    with Client(None, daemon.output) as consumer:
        for both in zip(*(pieces(llrs) for _, llrs in streams), strict=True):
            for sender, piece in zip(senders, both, strict=True):
                send_plainly(sender, "shared", **piece)
        returned = [next_stream(consumer) for _ in streams]
    assert all(any(begins_with(got, bits) for got in returned) for bits, _ in streams)
    eventually(lambda: daemon.totals(link="shared")["sender_conflicts_total"])
    eventually(lambda: warned(daemon, "shared", "two live senders"))


def test_a_sender_that_is_connected_but_silent_gives_way(daemon):
    (_, old), (bits, llrs) = transmission(10_000, 1), transmission(10_000, 2)
    with Client(daemon.input, None) as silent, daemon.client() as client:
        silent.send(old, "silent")
        eventually(lambda: daemon.totals(link="silent").get("input_symbols_total"))
        assert begins_with(client.decode(llrs, "silent"), bits)


def test_one_stream_may_be_carried_on_by_other_connections(daemon):
    bits, llrs = transmission(30_000)
    with Client(daemon.input, None) as first, daemon.client() as second:
        for number, piece in enumerate(pieces(llrs)):
            (first, second)[number % 2].send(link="relay", **piece)
            eventually(lambda: daemon.totals(link="relay"))  # the first has begun the stream
        assert begins_with(next_stream(second), bits)
    assert daemon.totals(link="relay")["sender_conflicts_total"] == 0


def test_bits_carry_the_id_of_their_stream_and_still_unpack_as_five_values(daemon):
    llrs = transmission(1000)[1]
    with daemon.client() as client:
        sent = [client.send(llrs, "ids"), client.send(llrs, "ids", offset=0, end=True)]
        first, second = (until_ends(client)["ids"] for _ in sent)
    assert sent[0] != sent[1]
    assert [{part.stream_id for part in stream} for stream in (first, second)] == [
        {stream_id} for stream_id in sent
    ]
    assert len(first[0]) == 5
    eventually(lambda: warned(daemon, "ids", "stream ended unfinished"))


def test_a_repeated_message_is_refused_and_a_late_one_shows_as_a_gap(daemon, peer):
    bits, llrs = transmission(50_000)
    sender, before = peer(zmq.PUSH, daemon.input), daemon.rejected("stale")
    for start, stop in (0, 5000), (0, 5000), (5100, 9000), (5000, 5100), (9000, None):
        send_plainly(sender, "repeats", llrs[start:stop], start, end=not stop, stream_id=1 << 40)
    with Client(None, daemon.output) as consumer:
        assert begins_with(next_stream(consumer), bits)
    assert daemon.rejected("stale") - before == 2
    assert daemon.totals(link="repeats")["lost_symbols_total"] == 100
    eventually(lambda: warned(daemon, "repeats", "symbols lost"))


def test_a_stream_that_reconnects_stays_one_and_its_loss_is_explained(daemon, peer):
    """A sender with heartbeats does this under backpressure, and loses a message each time."""
    bits, llrs = transmission(50_000)
    for start, stop in (0, 40_000), (40_100, 70_000), (70_100, None):
        with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
            sender.connect(daemon.input)
            for piece in pieces(llrs[start:stop], 2048):
                offset, end = start + piece["offset"], piece["end"] and not stop
                send_plainly(sender, "beats", piece["llrs"], offset, end=end)
    with Client(None, daemon.output) as consumer:
        assert begins_with(next_stream(consumer), bits)
    assert daemon.totals(link="beats")["lost_symbols_total"] == 200
    eventually(lambda: warned(daemon, "beats", "heartbeats"))


def test_a_raw_sender_that_stops_inside_a_sample_does_not_misalign_the_next(daemon, peer):
    addresses, before = daemon.ready["links"]["radio"], daemon.rejected("payload")
    bits, llrs = transmission(200_000)
    consumer = peer(zmq.PULL, addresses["output"])
    for data in llrs[:1000].tobytes() + b"\0\0", llrs[1000:]:
        with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
            sender.connect(addresses["input"])
            sender.send(data)
    eventually(lambda: daemon.totals(link="radio").get("input_symbols_total") == llrs.size)
    assert consumer.poll(5000)
    assert begins_with(bits, np.unpackbits(np.frombuffer(consumer.recv(), np.uint8)))
    eventually(lambda: daemon.rejected("payload") == before + 1)


def test_a_name_that_has_another_input_is_not_taken_for_any_name(daemon, peer):
    send_plainly(peer(zmq.PUSH, daemon.input), "radio", np.ones(1, np.float32))
    eventually(lambda: daemon.rejected("unknown_link") == 1)


def test_what_may_wait_is_bounded_and_no_symbol_is_dropped_for_it(peer):
    llrs = transmission(100_000)[1]
    with Served("--waiting-bytes", 100_000) as daemon, Client(None, daemon.output) as consumer:
        first, second = (peer(zmq.PUSH, daemon.input) for _ in range(2))
        for piece in pieces(llrs):
            send_plainly(first, "crowded", **piece)
            send_plainly(second, "crowded", **piece)
            assert daemon.totals().get("waiting_bytes", 0) <= 100_000 + 5 * 8192
        while daemon.totals().get("decided_symbols_total") != 2 * llrs.size:
            assert consumer.receive(PATIENCE)
        assert daemon.totals()["sender_conflicts_total"]
        eventually(lambda: "waiting_bytes is reached" in daemon.log())


def test_decode_works_with_a_daemon_that_knows_no_stream_ids(peer):
    input, output = peer(zmq.PULL), peer(zmq.PUSH)
    with Client(input.last_endpoint.decode(), output.last_endpoint.decode()) as client:
        header = {"v": 1, "offset": 0, "bits": 3, "locked": True, "end": True}
        output.send_multipart([b"default", msgpack.packb(header), b"\xa0"])
        assert client.decode(np.ones(6)).tolist() == [1, 0, 1]
