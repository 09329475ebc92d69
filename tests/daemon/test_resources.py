"""Too few descriptors, too many peers, slow HTTP clients, and a log that nobody reads."""

import json
import logging
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from resource import RLIMIT_NOFILE, setrlimit

import numpy as np
import pytest
import zmq

from streamdec import Client
from streamdec.daemon import logs
from streamdec.daemon.links.cores import usable_cores
from tests.daemon.harness import (
    ANY_PORT,
    PATIENCE,
    Served,
    begins_with,
    eventually,
    send_plainly,
    transmission,
    until_ends,
)

SERVE = [sys.executable, "-m", "streamdec", "serve", "--metrics", "127.0.0.1:0"]


@contextmanager
def served_with(**surroundings):
    """A daemon that is started with these arguments of `Popen`."""
    daemon = Served()
    command = [*SERVE, "--input", ANY_PORT, "--output", ANY_PORT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **surroundings) as daemon.process:
        try:
            daemon.ready = json.loads(daemon.process.stdout.readline())
            daemon.metrics = daemon.ready["metrics"]
            yield daemon
        finally:
            daemon.process.kill()


def open_files(soft, hard):
    return lambda: setrlimit(RLIMIT_NOFILE, (soft, hard))


def test_senders_beyond_max_peers_are_refused_and_lose_nothing(peer):
    with Served("--max-peers", 2) as daemon, Client(None, daemon.output) as consumer:
        senders = {str(number): peer(zmq.PUSH, daemon.input) for number in range(4)}
        for link, sender in senders.items():
            send_plainly(sender, link, transmission(1000)[1], end=True)
        admitted = until_ends(consumer, 2)
        eventually(lambda: daemon.rejected("peer_limit") >= 2)
        assert daemon.totals(endpoint=daemon.input)["peers"] == 2
        eventually(lambda: "max_peers, 2" in daemon.log())
        for link in admitted:
            senders.pop(link).close()
        assert until_ends(consumer, 2).keys() == senders.keys()


def test_senders_that_have_closed_count_while_zeromq_holds_their_messages(peer):
    llrs = transmission(50_000)[1]
    with Served("--max-peers", 2, "--queue-bytes", 1024) as daemon:
        first = peer(zmq.PUSH, daemon.input)
        for number in range(3):
            send_plainly(first, "first", llrs, end=True)
            eventually(lambda n=number: n > 1 or daemon.totals()["input_messages_total"] > n)
            eventually(lambda: daemon.totals()["output_blocked"])
        send_plainly(second := peer(zmq.PUSH, daemon.input), "second", llrs, end=True)
        second.close(1000 * PATIENCE)
        eventually(lambda: daemon.totals()["disconnects_total"])
        send_plainly(peer(zmq.PUSH, daemon.input), "third", llrs, end=True)
        eventually(lambda: daemon.rejected("peer_limit"))
        with Client(None, daemon.output) as consumer:
            assert until_ends(consumer, 5).keys() == {"first", "second", "third"}


def test_more_senders_than_descriptors_leave_it_decoding_and_able_to_stop(peer, tmp_path):
    bits, llrs = transmission(10_000)
    with (
        (log := tmp_path / "log").open("w") as stderr,
        served_with(preexec_fn=open_files(128, 128), stderr=stderr) as daemon,
        daemon.client() as client,
    ):
        client.decode(llrs)
        for _ in range(140):
            peer(zmq.PUSH, daemon.ready["input"])
        eventually(lambda: daemon.rejected("peer_limit") > 140)
        assert daemon.get("/healthz")[0] == 200
        assert begins_with(client.decode(llrs), bits)
        assert daemon.stop() == 0
    assert "the limit on open files, 128" in log.read_text()


def test_too_many_sockets_for_the_hard_limit_on_descriptors_are_a_mistake(tmp_path):
    tables = "".join(f"[links.radio{number}]\n" for number in range(20))
    text = f'wire = "raw"\ninput = "{ANY_PORT}"\noutput = "{ANY_PORT}"\n{tables}'
    (config := tmp_path / "links.toml").write_text(text)
    command = [*SERVE, "--config", config]
    result = subprocess.run(
        command, preexec_fn=open_files(64, 128), capture_output=True, text=True, timeout=PATIENCE
    )
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1
    assert "the limit on open files is 128" in result.stderr


def test_zeromq_holds_fewer_large_messages_and_no_connection_stalls_for_it(peer):
    small, large = np.ones(1, np.float32), np.ones(1 << 21, np.float32)
    with Served("--queue-bytes", 1024) as daemon:
        resting, consumer = peer(zmq.PUSH, daemon.input), peer(zmq.PULL, daemon.output)
        for offset in range(15):  # the most that ZeroMQ's reader leaves unreported
            send_plainly(resting, "small", small, offset)
        eventually(lambda: daemon.totals().get("input_symbols_total") == 15)
        consumer.close()
        eventually(lambda: not daemon.totals(endpoint=daemon.output)["peers"])

        sender = peer(zmq.PUSH, daemon.input, sndhwm=1, sndtimeo=500)
        with pytest.raises(zmq.Again):
            for number in range(1 + 18 + 5 + 3):  # queued, in ZeroMQ, in the kernel, in the sender
                send_plainly(sender, "large", large, number * large.size)
        for offset in range(15, 20):
            send_plainly(resting, "small", small, offset)
        peer(zmq.PULL, daemon.output)
        eventually(lambda: daemon.totals(link="small")["input_symbols_total"] == 20)


def test_slow_http_clients_cannot_shut_a_probe_out():
    with Served() as daemon, ExitStack() as held:
        host, port = daemon.metrics.split(":")
        for _ in range(100):
            held.enter_context(socket.create_connection((host, port))).send(b"G")
        assert daemon.get("/healthz")[0] == 200
        assert daemon.totals()["http_refusals_total"] >= 100 - 64
        eventually(lambda: "over 64 connections" in daemon.log())


def test_a_log_that_nobody_reads_stops_neither_decoding_nor_the_exit():
    bits, llrs = transmission(10_000)
    with full_pipe() as (_, stderr), served_with(stderr=stderr) as daemon:
        with daemon.client() as client:
            assert begins_with(client.decode(llrs), bits)
        assert daemon.stop() == 0


@contextmanager
def full_pipe():
    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb", buffering=0) as writer:
        os.set_blocking(writing, False)
        while writer.write(b"\n" * 4096):
            pass
        os.set_blocking(writing, True)
        yield reader, writer


def test_log_lines_beyond_the_limit_are_counted_and_the_log_then_says_so():
    with full_pipe() as (reader, stderr):
        writer, lines = logs.Writer(stderr.fileno()), 2 * logs.MOST_UNWRITTEN_BYTES // 1024
        for _ in range(lines):
            writer.emit(logging.makeLogRecord({"msg": "x" * 1023}))
        assert writer.dropped == lines // 2
        written = 0
        while b"log lines were dropped" not in (line := reader.readline()):
            written += line.startswith(b"x")
        assert written == lines // 2


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/a", {"a/cpu.max": "max 100000"}, 16),
        ("1:cpu:/a", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
    ],
)
def test_the_usable_cores_follow_a_cgroups_quota(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores
