"""The benchmark runs and reports sound figures. How fast it finds things is not tested."""

import json
import subprocess
import sys

import numpy as np
import pytest

from streamdec import load_code
from streamdec.measure.bench.noisy import Signal


def bench(*arguments):
    command = [sys.executable, "-m", "streamdec", "bench", "--seconds", "0", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
def test_json_holds_the_chosen_sections_with_consistent_units():
    report = json.loads(bench("decoder", "latency", "--json").stdout)
    assert list(report["results"]) == ["decoder", "latency"]
    default = report["results"]["decoder"]["min-sum"]
    # An information bit is 2 code bits of 3 edges each, through 32 stages.
    assert default["G edges/s"] * 1e3 == pytest.approx(default["Mbit/s"] * 2 * 3 * 32)
    trip = report["results"]["latency"]["round trip at half load"]
    assert 0 < trip["ms median"] <= trip["ms p99"]


def test_an_unknown_section_is_refused():
    run = bench("encoder")
    assert run.returncode == 2
    assert run.stderr.startswith("streamdec: no section 'encoder'")


def test_wrong_bits_void_a_measurement():
    signal = Signal.through_awgn(load_code("tanner-tv-155"), 1000, 3.0)
    signal.verify(signal.bits)
    with pytest.raises(RuntimeError, match="did not decode"):
        signal.verify(np.roll(signal.bits, 1))


@pytest.mark.slow
def test_the_window_section_reports_its_effort():
    results = json.loads(bench("window", "--json").stdout)["results"]
    efforts = [results["window"][f"window-16k at {db} dB"]["updates/check"] for db in (6, 3, 0.95)]
    assert 1 < efforts[0] < efforts[1] < efforts[2] < 96
    row, yardstick = results["window"]["window-16k at 3 dB"], results["window"]["yardstick"]
    assert row["× yardstick"] == pytest.approx(row["Mbit/s"] / yardstick["Mbit/s"])


@pytest.mark.slow
def test_the_threads_section_compares_with_one_thread():
    results = json.loads(bench("threads", "--json").stdout)["results"]["threads"]
    one, two = (results[f"window-16k at 2 dB, threads={threads}"] for threads in (1, 2))
    assert two["× speed"] == pytest.approx(two["Mbit/s"] / one["Mbit/s"])


@pytest.mark.slow
def test_the_link_section_reports_a_links_memory():
    results = json.loads(bench("link", "--json").stdout)["results"]
    memory = [row for name, row in results["link"].items() if name.startswith("memory")]
    assert len(memory) == 6
    assert all(row["bytes/symbol of delay"] > 5 for row in memory)  # the messages alone take 4


@pytest.mark.slow
def test_the_overhead_section_holds_the_daemon_against_the_bare_loop():
    results = json.loads(bench("overhead", "--json").stdout)["results"]["overhead"]
    for messages in "long float32", "long int8", "short float32":
        bare, daemon = (results[f"{messages}, {server}"] for server in ("bare loop", "daemon"))
        assert daemon["times the CPU"] == pytest.approx(daemon["ns/symbol"] / bare["ns/symbol"])
    trip = results["round trip, daemon"]
    assert 0 < trip["ms median"] <= trip["ms p99"]
