import threading

import numpy as np
import pytest

from streamdec import Client
from tests.daemon.harness import (
    Served,
    begins_with,
    eventually,
    joined,
    transmission,
    until_ends,
)

QUEUE_BYTES = 1 << 20
SIZE = 1 << 16


def test_an_absent_consumer_stops_the_sender_and_loses_nothing():
    bits, llrs = transmission(1 << 22)
    pieces = [llrs[start : start + SIZE] for start in range(0, llrs.size, SIZE)]
    flags = ("--queue-bytes", QUEUE_BYTES, "--stuck-timeout", 1, "--idle-timeout", 1)
    with Served(*flags) as daemon, Client(daemon.input, None) as sender:
        with pytest.raises(TimeoutError):
            while True:
                sender.send(pieces[0].astype("f8"), timeout=1.5)
                pieces.pop(0)
        metrics = daemon.totals()
        assert metrics["output_blocked"] == 1
        assert QUEUE_BYTES <= metrics["queued_bytes"] < 2 * QUEUE_BYTES
        assert metrics["queue_delay_seconds"] > 1
        assert daemon.get("/healthz")[0] == 200

        def send_the_rest():
            for piece in pieces:
                sender.send(piece, end=piece is pieces[-1], timeout=60)

        (thread := threading.Thread(target=send_the_rest)).start()
        with Client(None, daemon.output) as consumer:
            assert begins_with(joined(until_ends(consumer)["default"]), bits)
        thread.join()
        assert daemon.totals()["idle_timeouts_total"] == 0


def test_drop_and_count_takes_from_the_busy_link_and_accounts_for_every_symbol():
    (busy, busy_llrs), (quiet, quiet_llrs) = transmission(1 << 20, 1), transmission(10_000, 2)
    flags = ("--queue-bytes", 2 * QUEUE_BYTES, "--overflow", "drop-and-count")
    with Served(*flags) as daemon, Client(daemon.input, None) as sender:
        pieces = np.array_split(busy_llrs, 32)
        for piece in pieces:
            sender.send(piece, "busy", end=piece is pieces[-1])
            if piece is pieces[1]:
                eventually(lambda: daemon.totals()["output_blocked"])
                sender.send(quiet_llrs, "quiet", end=True)
        eventually(lambda: daemon.totals()["input_messages_total"] == 33)
        with Client(None, daemon.output) as consumer:
            received = until_ends(consumer, 2)

        assert begins_with(joined(received["quiet"]), quiet)
        metrics = daemon.totals(link="busy")
        assert metrics["dropped_symbols_total"] == metrics["lost_symbols_total"] > 0
        assert metrics["dropped_symbols_total"] + metrics["input_symbols_total"] == busy_llrs.size
        assert daemon.rejected("overflow") == round(metrics["lost_symbols_total"] / pieces[0].size)
        placed = np.full(busy_llrs.size // 2, 2)
        for message in received["busy"]:
            placed[message.offset :][: message.bits.size] = message.bits
        assert np.array_equal(placed[busy.size - 100_000 : busy.size], busy[-100_000:])


def test_idle_links_are_flushed_and_released_which_makes_room_for_new_ones():
    bits, llrs = transmission(10_000)
    flags = ("--max-links", 2, "--idle-timeout", 1.5)
    with Served(*flags) as daemon, daemon.client() as client:
        for link in ("a", "b", "c"):
            client.send(llrs, link)
        received = until_ends(client, 2)
        assert all(begins_with(joined(received[link]), bits) for link in "ab")
        eventually(lambda: 'link="' not in daemon.get("/metrics")[1])
        assert (daemon.rejected("link_limit"), daemon.totals()["idle_timeouts_total"]) == (1, 2)
        client.send(llrs, "c", offset=0, end=True)
        assert begins_with(joined(until_ends(client)["c"]), bits)


@pytest.mark.parametrize("overflow", ["block", "drop-and-count"])
def test_short_messages_that_are_read_in_runs_are_counted_one_by_one(overflow):
    bits, llrs = transmission(1 << 20)
    pieces = [llrs[start : start + 1024] for start in range(0, llrs.size, 1024)]
    flags = ("--queue-bytes", QUEUE_BYTES if overflow != "block" else 1 << 26)
    with Served(*flags, "--overflow", overflow) as daemon, Client(daemon.input, None) as sender:
        for piece in pieces:
            sender.send(piece, end=piece is pieces[-1])
        eventually(lambda: daemon.totals()["input_messages_total"] == len(pieces))
        with Client(None, daemon.output) as consumer:
            received = until_ends(consumer)["default"]
        if overflow == "block":
            assert begins_with(joined(received), bits)
            # Those that only fill the decoder release no bits, and so have no processing time.
            eventually(lambda: 0 <= len(pieces) - daemon.totals()["processing_seconds_count"] <= 64)
        else:
            dropped = daemon.rejected("overflow")
            assert daemon.totals()["dropped_symbols_total"] == 1024 * dropped > 0
