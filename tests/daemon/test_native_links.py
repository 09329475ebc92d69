"""One daemon process serves every test here, each under link names of its own."""

import gzip
import json
import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from importlib.metadata import version

import msgpack
import numpy as np
import pytest
import zmq

from streamdec import Client, InputError
from streamdec.emulation.daemon_process import Metrics
from streamdec.wire.rejection import Reason
from tests.daemon.harness import (
    PATIENCE,
    Served,
    begins_with,
    eventually,
    joined,
    transmission,
    until_ends,
)

DELAY = 32 * 2048


@pytest.fixture(scope="module")
def daemon():
    flags = ("--reference", "prbs23", "--log-format", "json", "--max-message-bytes", 1 << 22)
    with Served(*flags) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def client(daemon):
    with daemon.client() as client:
        yield client


def prbs23(count):
    bits = [1] * 23
    while len(bits) < count:
        bits.append(bits[-18] ^ bits[-23])
    return np.array(bits, np.uint8)


def test_bits_leave_exactly_one_delay_after_their_symbols(daemon, client):
    bits, llrs = transmission(60_000)
    client.send(llrs[: DELAY + 2 * 2048], "delay")
    first = client.receive(60)
    assert (first.offset, first.bits.size, first.locked, first.end) == (0, 2048, True, False)
    assert daemon.totals(link="delay")["pipeline_symbols"] == DELAY
    client.send(llrs[DELAY + 2 * 2048 :], "delay", end=True)
    assert begins_with(joined([first, *until_ends(client)["delay"]]), bits)


def test_lone_messages_and_bursts_make_one_unbroken_stream(client):
    """The input's thread decodes the first kind, and workers the second."""
    bits, llrs = transmission(1 << 20)
    offset, messages = 0, []
    for burst in [40, 1, 1, 1, 100, 1, 2, 3, 200, 1, 1]:
        for _ in range(burst):
            client.send(llrs[offset : (offset := offset + 4096)], "bursts")
        while sum(message.bits.size for message in messages) < (offset - DELAY) // 2:
            messages.append(client.receive(PATIENCE))
    client.send(llrs[offset:], "bursts", end=True)
    assert begins_with(joined(messages + until_ends(client)["bursts"]), bits)


def test_interleaved_links_of_every_dtype_are_told_apart(client):
    scales = {"f2": 1, "f4": -2, "f8": 1, "i1": 0.25, "i2": 0.01}
    streams = {dtype: transmission(40_000, seed) for seed, dtype in enumerate(scales)}
    cuts = np.sort(np.random.default_rng(1).integers(0, 80_000, 20))
    for number in range(cuts.size + 1):
        for dtype, (_, llrs) in streams.items():
            values = (np.split(llrs, cuts)[number] / scales[dtype]).astype(dtype)
            client.send(values, dtype, scale=scales[dtype], end=number == cuts.size)
    received = until_ends(client, len(streams))
    for dtype, (bits, _) in streams.items():
        assert begins_with(joined(received[dtype]), bits)


def test_the_metrics_count_what_was_sent(daemon, client):
    sent = prbs23(300_000)
    sent[[50_000, 100_000, 150_000]] ^= 1
    _, llrs = transmission(sent)
    _, noiseless = transmission(sent, sigma=1e-3)
    for count, piece in enumerate(np.array_split(llrs[:500_000], 4), 1):
        client.send(piece, "counted")  # one at a time, as Es/N0 is sampled once a slice
        eventually(
            lambda n=count: daemon.totals(link="counted").get("processing_seconds_count") == n
        )
    metrics = daemon.totals(link="counted")
    client.send(llrs[500_000:], "counted", end=True)
    assert begins_with(joined(until_ends(client)["counted"]), sent)

    decided = 500_000 - DELAY
    assert metrics["input_symbols_total"] == 500_000
    assert metrics["decided_symbols_total"] == metrics["latency_seconds_count"] == decided
    wrong_signs = np.count_nonzero(llrs[:decided] * noiseless[:decided] < 0)
    assert metrics["channel_errors_total"] == pytest.approx(wrong_signs, rel=0.02)
    assert metrics["bit_errors_total"] == 3
    assert 0.95 * decided / 2 < metrics["bit_comparisons_total"] <= decided / 2
    assert metrics["checks_total"] > metrics["unsatisfied_checks_total"] == 0
    assert (metrics["locked"], metrics["lost_symbols_total"]) == (1, 0)
    assert metrics["esn0_decibels"] == pytest.approx(10 * np.log10(0.5 / 0.65**2), abs=0.3)
    assert metrics["mean_iterations"] == 32
    assert metrics["latency_seconds_sum"] > 0 < metrics["processing_seconds_sum"]


def test_a_gap_is_counted_and_later_bits_keep_their_offsets(daemon, client):
    bits, llrs = transmission(100_000)
    client.send(llrs[:50_000], "gap")
    client.send(llrs[50_200:], "gap", offset=50_200, end=True)
    assert begins_with(joined(until_ends(client)["gap"]), bits)
    assert daemon.totals(link="gap")["lost_symbols_total"] == 200


def test_a_lower_offset_ends_the_stream_and_begins_another(client):
    (old, old_llrs), (new, new_llrs) = transmission(20_000, 1), transmission(20_000, 2)
    client.send(old_llrs, "restart")
    client.send(new_llrs, "restart", offset=0, end=True)
    for bits in (old, new):
        assert begins_with(joined(until_ends(client)["restart"]), bits)


def test_a_stream_without_symbols_is_answered(client):
    client.send([], "empty", end=True)
    assert joined(until_ends(client)["empty"]).size == 0


def test_malformed_messages_are_counted_logged_once_and_harm_no_link(daemon, client, peer):
    def header(**keys):
        return msgpack.packb({"v": 1, "offset": 0} | keys)

    junk = {
        "frames": [b"victim"],
        "name": [b"\xff", header(), b""],
        "header": [b"victim", header(offset=-1), b""],
        "version": [b"victim", header(v=2), b""],
        "payload": [b"victim", header(), b"123"],
    }
    bits, llrs = transmission(20_000)
    client.send(llrs[:10_000], "victim")
    sender = peer(zmq.PUSH, daemon.input)
    for frames in [*junk.values()] * 20 + [[b"victim", header(), bytes((1 << 22) + 4)]]:
        sender.send_multipart(frames)
    eventually(lambda: daemon.rejected("size") == 1)
    client.send(llrs[10_000:], "victim", end=True)

    assert begins_with(joined(until_ends(client)["victim"]), bits)
    counts = {reason: daemon.rejected(reason) for reason in Reason}
    assert counts == dict.fromkeys(Reason, 0) | dict.fromkeys(junk, 20) | {"size": 1}
    logged = [json.loads(line).get("reason") for line in daemon.log().splitlines()]
    assert all(1 <= logged.count(reason) <= 3 for reason in junk)


def test_noise_is_not_locked_and_a_hostile_name_stays_text(daemon, client):
    name = 'a"} 1\n\\<b>\x1b[31m%s ü'
    client.send(np.random.default_rng(1).normal(0, 3, 400_000), name, end=True)
    assert not any(message.locked for message in until_ends(client)[name])
    assert daemon.totals(link=name)["locked"] == 0

    def complaints():
        lines = map(json.loads, daemon.log().splitlines())
        return [line for line in lines if line.get("link") == name and line["level"] == "warning"]

    assert eventually(complaints)[0]["why"]
    assert "\x1b" not in daemon.log()


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_metrics(daemon, client):
    client.decode(transmission(60_000)[1], 'quoted"\n')
    text = daemon.get("/metrics")[1]
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=text.encode(), capture_output=True
    )
    assert check.returncode == 0, check.stderr


def test_the_manual_lists_exactly_the_metrics(daemon, request):
    types = [line.split() for line in daemon.get("/metrics")[1].splitlines() if "# TYPE" in line]
    manual = (request.config.rootpath / "docs/metrics.md").read_text()
    listed = {
        word for word in manual.split("`") if word.startswith("streamdec_") and word.isidentifier()
    }
    assert listed == {name for _, _, name, _ in types if name.startswith("streamdec_")}


@pytest.mark.parametrize("accepted", ["gzip", "br, GZIP;q=0.5", "gzip;q=0", "identity"])
def test_metrics_are_compressed_for_a_client_that_accepts_it(daemon, accepted):
    with closing(HTTPConnection(daemon.metrics, timeout=PATIENCE)) as connection:
        connection.request("GET", "/metrics", headers={"Accept-Encoding": accepted})
        response = connection.getresponse()
        body, is_compressed = response.read(), response.getheader("Content-Encoding") == "gzip"
    assert is_compressed == (accepted in ("gzip", "br, GZIP;q=0.5"))
    scrape = Metrics((gzip.decompress(body) if is_compressed else body).decode())
    assert scrape.total("streamdec_build_info", version=version("streamdec")) == 1


def test_the_probes_answer(daemon):
    statuses = [daemon.get(path)[0] for path in ("/healthz", "/readyz?verbose", "/nothing")]
    assert statuses == [200, 200, 404]


def test_the_client_decodes_more_than_all_queues_hold(client):
    bits, llrs = transmission(500_000)
    assert begins_with(client.decode(np.append(llrs, np.zeros(1 << 23, "f4")), "long"), bits)


def test_the_client_explains_misuse_and_silence(tmp_path):
    lonely = Client(f"ipc://{tmp_path}/in", f"ipc://{tmp_path}/out")
    assert lonely.receive(0) is None
    with pytest.raises(InputError, match="1-D"):
        lonely.send(np.zeros((2, 2)))
    with pytest.raises(TimeoutError):
        lonely.decode([1.0], timeout=0.05)
    with pytest.warns(RuntimeWarning, match="gave up"):
        lonely.close(timeout=0)
