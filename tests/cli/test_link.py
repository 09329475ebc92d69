import json
import os
import pty
import re
import signal
from contextlib import suppress

import numpy as np
import pytest

from streamdec import Client
from streamdec.emulation.daemon_process import DaemonProcess
from tests.cli.commands import started, status_of

FILE_BITS = 1_600_000


@pytest.fixture(scope="module")
def daemon():
    with DaemonProcess("--reference", "prbs23") as daemon:
        yield daemon


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "data").write_bytes(np.random.default_rng(1).bytes(FILE_BITS // 8))
    return path


@pytest.fixture
def link(capsys):
    def link(daemon, *flags, status=0):
        addresses = "--input", daemon.input, "--output", daemon.output
        assert status_of("link", *addresses, "--json", *flags) == status
        return json.loads(capsys.readouterr().out)

    return link


def test_prbs_at_a_set_rate_agrees_with_the_daemons_metrics(daemon, link):
    seen = link(daemon, "--name", "paced", "--symbol-rate", 400_000, "--seconds", 0.5)
    assert 0 < seen["sent_bits"] == seen["returned_bits"] <= 102_000
    assert seen["seconds"] >= 0.5 and seen["wrong_bits"] == 0
    metrics = daemon.scrape()
    assert metrics.total("streamdec_input_symbols_total", link="paced") == seen["symbols"]
    errors = metrics.total("streamdec_channel_errors_total", link="paced")
    assert errors == pytest.approx(seen["channel_errors"], rel=0.05)
    assert metrics.total("streamdec_bit_comparisons_total", link="paced") > seen["sent_bits"] - 200


def test_a_file_returns_after_an_earlier_sender_left_its_stream_open(daemon, link, file):
    with Client(daemon.input, daemon.output) as client:
        client.send(np.ones(200_000, np.float32))
        assert client.receive(60)
    seen = link(daemon, "--file", file)
    assert (seen["returned_bits"], seen["wrong_bits"]) == (FILE_BITS, 0)
    assert seen["ber_before"] == pytest.approx(0.0912, rel=0.01)  # Q(√10^0.25)


def test_wrong_bits_fail_the_check(daemon, link, file):
    seen = link(daemon, "--file", file, "--ebn0", 0, status=1)
    assert seen["ber_after"] > 0.05 and seen["unlocked_bits"] == FILE_BITS


def test_lost_messages_are_counted_and_later_bits_keep_their_offsets(daemon, link, file):
    flags = "--name", "lossy", "--loss", 0.02, "--message-symbols", 16_384, "--max-ber", 0.03
    seen = link(daemon, "--file", file, *flags)
    lost = daemon.scrape().total("streamdec_lost_symbols_total", link="lossy")
    assert lost == 16_384 * seen["lost_messages"] > 0
    assert seen["wrong_bits"] > 0


def test_a_rough_link_survives_with_sync_and_precoding(link, file):
    rough = "--slip-every", 500_000, "--gain", -30, "--drift-db", 6, "--fading-block", 4
    with DaemonProcess("--sync", "--auto-scale", "--differential") as daemon:
        seen = link(
            daemon, "--file", file, "--differential", "--ebn0", 8, "--max-ber", 0.02, *rough
        )
        # Slips that come close together are found as one.
        assert 0 < seen["slips"] / 2 < daemon.scrape()["streamdec_slips_total"] <= seen["slips"]


@pytest.mark.slow
def test_a_daemon_on_another_wire_is_reported(capsys):
    with DaemonProcess("--wire", "raw") as daemon:
        addresses = "--input", daemon.input, "--output", daemon.output
        assert status_of("link", *addresses, "--timeout", 2) == 2
    notice, error = capsys.readouterr().err.splitlines()
    assert notice == f"Waiting for a daemon at {daemon.input}"
    assert "did not answer" in error


def test_the_demo_prints_plain_lines_and_ends_by_itself(capsys):
    assert status_of("demo", "--seconds", 1.2, "--symbol-rate", 1e6, "--ebn0", 3) == 0
    text = capsys.readouterr().out
    assert re.search(r"http://127.0.0.1:\d+/metrics\n", text) and "\x1b" not in text
    assert re.search(r"\d s  throughput .*  latency .*  BER before \S+  BER after ", text)
    assert re.search(r"^0 wrong of [1-9][\d,]+ bits returned", text, re.MULTILINE)


def test_the_demo_is_live_on_a_terminal_and_ctrl_c_gives_the_summary():
    terminal, device = pty.openpty()
    options = {"stdout": device, "process_group": 0, "env": os.environ | {"TERM": "xterm"}}
    with started("demo", "--seconds", 60, "--symbol-rate", 1e6, **options) as demo:
        os.close(device)
        screen = b""
        while b"so far" not in screen:
            screen += os.read(terminal, 4096)
        os.killpg(demo.pid, signal.SIGINT)
        with suppress(OSError):  # how a terminal ends
            while more := os.read(terminal, 4096):
                screen += more
        assert demo.wait(60) == 0
    os.close(terminal)
    assert b"The daemon's own metrics" in screen


def test_the_demo_follows_a_fading_carrier(capsys):
    link = "--code=window-4k", "--modulation=bpsk", "--pilots=32", "--interleave=65536"
    channel = "--ebn0=9", "--frequency-offset=0.01", "--doppler=1e-4", "--rician-k=4"
    assert status_of("demo", "--seconds=0.3", "--symbol-rate=1e6", *link, *channel) == 0
    text = capsys.readouterr().out
    assert re.search(r"^0 wrong of [1-9][\d,]+ bits returned", text, re.MULTILINE)
    assert "never returned" not in text
