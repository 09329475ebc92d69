import logging
import re
import socket
import subprocess
import sys
import threading
from contextlib import closing
from http.client import HTTPConnection

import pytest
import zmq
from typer.testing import CliRunner

from streamdec import Client
from streamdec.cli.main import app
from streamdec.daemon import daemon as daemon_module
from streamdec.daemon.daemon import Daemon
from streamdec.daemon.links.dispatcher import Dispatcher
from streamdec.daemon.links.link import ServedLink
from streamdec.daemon.monitoring.status import Status
from streamdec.daemon.settings.config import load_config
from streamdec.receiver.receiver import Receiver
from streamdec.wire.endpoints import Endpoint
from tests.daemon.harness import (
    ANY_PORT,
    ANY_PORTS,
    PATIENCE,
    Served,
    begins_with,
    eventually,
    started,
    transmission,
)


@pytest.fixture
def embedded():
    """A daemon inside the test's process, where faults can be planted."""
    flags = {"workers": 2, "stuck_timeout": 0.2, "shutdown_timeout": 0.2}
    daemon = Daemon(load_config(None, ANY_PORTS | flags))
    yield daemon
    daemon.stop()


def probe(daemon, path):
    with closing(HTTPConnection(daemon.addresses()["metrics"], timeout=PATIENCE)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_while_compiling_it_is_alive_but_not_ready(embedded, monkeypatch):
    prepare, seen = daemon_module.prepare, []

    def watched(link):
        seen.extend(probe(embedded, path)[0] for path in ("/healthz", "/readyz"))
        return prepare(link)

    monkeypatch.setattr(daemon_module, "prepare", watched)
    embedded.start()
    assert [*seen, probe(embedded, "/readyz")[0]] == [200, 503, 200]


def test_healthz_fails_while_a_worker_is_stuck(embedded, monkeypatch):
    with started(embedded) as client:
        release = threading.Event()
        monkeypatch.setattr(Receiver, "receive", lambda *_, **__: release.wait(PATIENCE) and [])
        client.send([1.0])
        eventually(lambda: probe(embedded, "/healthz")[0] == 503)
        assert "is stuck" in probe(embedded, "/healthz")[1]
        release.set()
        eventually(lambda: probe(embedded, "/healthz")[0] == 200)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_healthz_fails_when_a_worker_has_died(embedded, monkeypatch):
    with started(embedded) as client:
        monkeypatch.setattr(ServedLink, "take_slice", lambda self: 1 / 0)
        client.send([1.0])
        eventually(lambda: "is dead" in probe(embedded, "/healthz")[1])
        assert probe(embedded, "/healthz")[0] == 503


def test_a_fault_in_one_link_is_counted_and_the_link_starts_afresh(embedded, monkeypatch, caplog):
    with started(embedded) as client:
        with monkeypatch.context() as fault:
            fault.setattr(Receiver, "receive", lambda *_, **__: 1 / 0)
            client.send([1.0], end=True)
            eventually(lambda: "ZeroDivisionError" in caplog.text)
        assert embedded.refusals.counts["internal"] == 1
        bits, llrs = transmission(10_000)
        assert begins_with(client.decode(llrs), bits)


def test_healthz_fails_while_every_link_keeps_failing(embedded, monkeypatch):
    with started(embedded) as client:
        with monkeypatch.context() as fault:
            fault.setattr(Receiver, "receive", lambda *_, **__: 1 / 0)
            for _ in range(3):
                client.send([1.0], end=True)
            eventually(lambda: "decoding fails" in probe(embedded, "/healthz")[1])
        client.decode([1.0])
        eventually(lambda: probe(embedded, "/healthz")[0] == 200)


def test_healthz_fails_while_an_input_is_stuck(embedded, monkeypatch):
    with started(embedded) as client:
        release = threading.Event()
        monkeypatch.setattr(ServedLink, "is_quick", property(lambda _: release.wait(PATIENCE)))
        client.send([1.0])
        eventually(lambda: re.search("input .* is stuck", probe(embedded, "/healthz")[1]))
        release.set()


def test_only_the_thread_that_decodes_touches_a_receiver(embedded, monkeypatch):
    health, readers = Receiver.health.fget, set()

    def watched(receiver):
        readers.add(threading.current_thread().name.split()[0])
        return health(receiver)

    monkeypatch.setattr(Receiver, "health", property(watched))
    with started(embedded) as client:
        client.decode(transmission(10_000)[1])
        eventually(lambda: embedded.tick() or "default" in probe(embedded, "/status")[1])
        assert "streamdec_locked{" in probe(embedded, "/metrics")[1]
    assert readers == {"worker"}


def test_a_failing_chore_is_logged_and_stops_nothing(embedded, monkeypatch, caplog):
    bits, llrs = transmission(10_000)
    monkeypatch.setattr(Status, "tick", lambda self: 1 / 0)
    monkeypatch.setattr(Dispatcher, "_sweep", lambda self, now: 1 / 0)
    with started(embedded) as client:
        embedded.tick()
        eventually(lambda: "tending an input failed" in caplog.text)
        assert "sampling the status failed" in caplog.text
        assert begins_with(client.decode(llrs), bits)


@pytest.mark.parametrize("is_local", [False, True])
def test_binding_beyond_loopback_without_curve_warns(embedded, monkeypatch, caplog, is_local):
    monkeypatch.setattr(Endpoint, "is_local", is_local)  # tests bind nothing but loopback
    with caplog.at_level(logging.WARNING):
        embedded.start()
    assert ("without CURVE" in caplog.text) != is_local


@pytest.mark.filterwarnings("ignore:Client.close")
def test_curve_admits_only_allowed_keys(tmp_path, peer):
    (tmp_path / "allowed").mkdir()
    for name in ("daemon", "allowed/friend", "stranger"):
        assert CliRunner().invoke(app, ["keygen", str(tmp_path / name)]).exit_code == 0
    flags = ("--curve-key", tmp_path / "daemon.key_secret", "--curve-allow", tmp_path / "allowed")
    bits, llrs = transmission(10_000)
    with Served(*flags) as daemon:

        def keys(name):
            return {
                "curve_key": tmp_path / f"{name}.key_secret",
                "server_key": tmp_path / "daemon.key",
            }

        with Client(None, daemon.output, **keys("stranger")) as eavesdropper:
            eventually(lambda: daemon.rejected("unauthorized") == 1)
            with Client(daemon.input, None, **keys("stranger")) as stranger:
                stranger.send(llrs, "stranger")
                eventually(lambda: daemon.rejected("unauthorized") == 2)
                stranger.close(timeout=0)
            peer(zmq.PUSH, daemon.input).send(b"in the clear")
            eventually(lambda: daemon.totals(endpoint=daemon.input)["disconnects_total"] >= 2)
            with daemon.client(**keys("allowed/friend")) as friend:
                assert begins_with(friend.decode(llrs), bits)
            assert eavesdropper.receive(0) is None
        assert daemon.totals()["input_messages_total"] == 1


def test_systemd_hears_of_readiness_life_and_stopping(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE)
        env = {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "400000"}
        with Served(env=env) as daemon:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            daemon.process.terminate()
            eventually(lambda: systemd.recv(99) == b"STOPPING=1")


def test_a_taken_address_is_one_line_and_status_2(peer):
    taken = peer(zmq.PULL).last_endpoint.decode()
    command = [sys.executable, "-m", "streamdec", "serve", "--metrics", "127.0.0.1:0"]
    command += ["--input", taken, "--output", ANY_PORT]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == f"streamdec: --input: cannot bind {taken}: Address already in use\n"
