"""When either end closes, data is delivered or its loss is told."""

import re
import signal
import threading
import time

import numpy as np
import pytest
import zmq

from streamdec import Client
from streamdec.wire.native import parse_bits
from tests.daemon.harness import (
    PATIENCE,
    Served,
    begins_with,
    eventually,
    joined,
    send_plainly,
    transmission,
    until_ends,
)


def send_one_by_one(daemon, llrs):
    """So that none are joined, and the bits come in many messages."""
    with Client(daemon.input, None) as sender:
        for count, piece in enumerate(np.array_split(llrs, 12), 1):
            sender.send(piece)
            eventually(lambda count=count: daemon.totals()["input_messages_total"] == count)


def slow_consumer(peer, address):
    return peer(zmq.PULL, address, rcvhwm=1)


def test_sighup_is_ignored_and_sigterm_flushes_every_open_link():
    streams = {link: transmission(50_000, seed) for seed, link in enumerate("abc")}
    with Served() as daemon, daemon.client() as client:
        daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda: "SIGHUP" in daemon.log() or daemon.process.poll())
        assert daemon.process.poll() is None
        for link, (_, llrs) in streams.items():
            client.send(llrs, link)
        eventually(lambda: daemon.totals()["input_messages_total"] == 3)
        daemon.process.send_signal(signal.SIGTERM)
        received = until_ends(client, 3)
        assert daemon.process.wait(60) == 0
        assert "warning" not in daemon.log()
    assert all(begins_with(joined(received[link]), bits) for link, (bits, _) in streams.items())


def test_sigterm_under_backpressure_says_that_input_stayed_unread():
    flags = ("--shutdown-timeout", 0.5, "--queue-bytes", 1024)
    with Served(*flags) as daemon, Client(daemon.input, None) as sender:
        for _ in range(8):
            sender.send(np.ones(1 << 17, np.int8))
        eventually(lambda: daemon.totals()["output_blocked"])
        assert daemon.stop() == 0
        assert re.search(r"input unread.*at_least_bytes=\d{6}", daemon.log())


def test_sigterm_waits_for_a_slow_consumer_on_ipc_and_removes_the_file(tmp_path, peer):
    bits, llrs = transmission(500_000)
    flags = ("--output", f"ipc://{tmp_path}/out", "--shutdown-timeout", PATIENCE)
    with Served(*flags) as daemon:
        consumer = slow_consumer(peer, daemon.output)
        send_one_by_one(daemon, llrs)
        daemon.process.terminate()
        time.sleep(1)  # in which a daemon that does not wait has closed
        messages = [parse_bits(consumer.recv_multipart())]
        while not messages[-1].end:
            messages.append(parse_bits(consumer.recv_multipart()))
        assert daemon.process.wait(PATIENCE) == 0
        assert "warning" not in daemon.log()
    assert begins_with(joined(messages), bits)
    assert not list(tmp_path.iterdir())


def test_bits_that_a_consumer_on_ipc_has_not_read_in_time_are_reported(tmp_path, peer):
    with Served("--output", f"ipc://{tmp_path}/out", "--shutdown-timeout", 1) as daemon:
        slow_consumer(peer, daemon.output)
        send_one_by_one(daemon, transmission(500_000)[1])
        assert daemon.stop() == 0
        assert re.search("output is lost.*more_in_transit=true", daemon.log())


def test_sigterm_waits_with_the_bits_of_a_link_that_was_released():
    bits, llrs = transmission(10_000)
    with Served("--idle-timeout", 0.1, "--shutdown-timeout", PATIENCE) as daemon:
        with Client(daemon.input, None) as sender:
            sender.send(llrs, end=True)
        eventually(lambda: "link released" in daemon.log())
        daemon.process.terminate()
        time.sleep(0.5)
        with Client(None, daemon.output) as consumer:
            assert begins_with(joined(until_ends(consumer)["default"]), bits)
        assert daemon.process.wait(PATIENCE) == 0


def test_a_shutdown_that_times_out_counts_every_symbol_and_bit_that_it_gives_up():
    llrs = transmission(100_000)[1]
    with Served("--shutdown-timeout", 0.5) as daemon, Client(daemon.input, None) as sender:
        sender.send(llrs, "line\nbreak")
        eventually(lambda: daemon.totals()["output_blocked"])
        assert daemon.stop() == 0
        lost = r'output is lost links=\["line\\nbreak"\] undecoded_symbols=(\d+) unsent_bits=(\d+)'
        symbols, bits = map(int, re.search(lost, daemon.log()).groups())
    assert symbols > 0 < bits
    assert symbols + 2 * bits == llrs.size


def held_up_client(daemon):
    client = Client(daemon.input, None)
    client.send(np.ones(1 << 17, np.int8))
    eventually(lambda: daemon.totals()["output_blocked"])
    for _ in range(54):  # the last of them get no further than the kernel
        client.send(np.ones(1024, np.int8), timeout=PATIENCE)
    return client


def test_under_backpressure_each_end_tells_what_a_close_loses(tmp_path):
    flags = ("--input", f"ipc://{tmp_path}/in", "--queue-bytes", 1024, "--shutdown-timeout", 0.5)
    with Served(*flags) as daemon:
        client = held_up_client(daemon)
        with pytest.warns(RuntimeWarning, match="gave up"):
            client.close(timeout=0.5)
        with Client(None, daemon.output):
            eventually(lambda: daemon.rejected("cut_off") == 1)
            eventually(lambda: re.search(r"closed with \d+ bytes unread", daemon.log()))


def test_a_client_that_closes_on_ipc_waits_until_the_daemon_has_read_it_all(tmp_path, peer):
    with Served("--input", f"ipc://{tmp_path}/in", "--queue-bytes", 1024) as daemon:
        client, consumer = held_up_client(daemon), peer(zmq.PULL)
        (late := threading.Timer(0.5, consumer.connect, [daemon.output])).start()
        client.close(timeout=PATIENCE)
        late.join()
        eventually(lambda: daemon.totals()["input_messages_total"] == 55)
        assert daemon.rejected("cut_off") == 0


def test_a_client_says_what_it_gives_up_over_tcp(peer):
    client = Client(peer(zmq.PULL, rcvhwm=1).last_endpoint.decode(), None)
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            client.send(np.ones(1 << 20, np.int8), timeout=0.2)
    with pytest.warns(RuntimeWarning, match="gave up"):
        client.close(timeout=0.2)


def test_a_sender_with_heartbeats_is_named_as_the_cause_of_its_loss(peer):
    llrs = np.ones(1 << 16, np.float32)
    with Served("--queue-bytes", 1024) as daemon:
        options = {"heartbeat_ivl": 5, "heartbeat_timeout": 600, "sndhwm": 0, "sndbuf": 1 << 17}
        sender = peer(zmq.PUSH, daemon.input, **options)
        for number in range(200):
            send_plainly(sender, "a", llrs, number * llrs.size)
            time.sleep(0.01 * (number < 25))  # a ping gets out after the daemon stops reading
        eventually(lambda: daemon.totals(endpoint=daemon.input)["peers"] > 1)
        peer(zmq.PULL, daemon.output)
        eventually(lambda: "heartbeats" in daemon.log())
        eventually(lambda: daemon.totals()["lost_symbols_total"])
