import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE

import dask
import pytest
from distributed import Client, LocalCluster, get_task_stream
from typer.testing import CliRunner

from streamdec import InputError
from streamdec.cli.main import app

QUICK = ["--code", "tanner-tv-155", "--block", "--ebn0", "1:4:1", "--target-ber", "1e-3"]
TWO_POINTS = ["--code", "tanner-tv-155", "--ebn0", "1,9"]
SAVING_AT_ONCE = """
from streamdec.cli.main import main
from streamdec.measure.ber import jobs
jobs._SECONDS_BETWEEN_SAVES = 0
main()
"""
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def ber(*arguments):
    result = CliRunner().invoke(app, ["ber", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@contextmanager
def endless_sweep(output, *arguments):
    """A process that has saved a part of its second point, which never finds an error."""
    options = *TWO_POINTS, "--max-bits", "1e15", "--output", output, *arguments
    command = sys.executable, "-c", SAVING_AT_ONCE, "ber", *options
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True) as process:
        try:
            while not output.exists() or '"ebn0_db": 9' not in output.read_text():
                assert process.poll() is None
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def one_worker():
    return json.loads(ber(*QUICK, "--workers", 1, "--json").stdout)


def test_the_gain_is_the_distance_between_the_crossings(one_worker):
    stream, block = one_worker["curves"]
    ours, theirs = (curve["ebn0_db_at_target"]["value"] for curve in (stream, block))
    assert 1.5 < ours < 2.0
    assert 2.9 < theirs < 3.3
    assert stream["gain_db"]["value"] == pytest.approx(theirs - ours, abs=0.002)


def test_a_packet_error_rate_is_found_stored_and_drawn(tmp_path):
    output, plot = tmp_path / "per.json", tmp_path / "per.png"
    sweep = "--code", "window-4k", "--ebn0", "0:2:0.4", "--target-per", 0.1, "--output", output
    assert "PER 0.1 at" in ber(*sweep, "--plot", plot).stdout
    stored = json.loads(output.read_text())
    (curve,), hopeless = stored["curves"], stored["curves"][0]["points"][0]
    assert (stored["target_ber"], stored["target_per"]) == (None, 0.1)
    assert 0.6 < curve["ebn0_db_at_target"]["value"] < 1.1
    assert hopeless["per"] == 1
    assert hopeless["wrong_packets"] == pytest.approx(hopeless["bits"] / 1504, rel=0.01)
    assert json.loads(ber(*sweep, "--json").stdout) == stored


def test_results_without_packets_get_them_from_new_batches(tmp_path):
    output = tmp_path / "old.json"
    output.write_bytes((Path(__file__).parents[1] / "released/ber-1-3a5369f.json").read_bytes())
    old = json.loads(output.read_text())["curves"][0]["points"][0]
    sweep = "--code", "window-4k", "--ebn0", 0.5, "--max-bits", 2e5, "--target-per", 0.1
    (curve,) = json.loads(ber(*sweep, "--output", output, "--json").stdout)["curves"]
    new = curve["points"][0]
    assert new["batches"] == old["batches"] + new["packet_batches"]
    assert new["packets"] == (new["bits"] - old["bits"]) // 1504


def test_three_workers_write_the_same_results_and_every_file(one_worker, tmp_path):
    output, csv, plot = (tmp_path / name for name in ("ber.json", "ber.csv", "ber.png"))
    result = ber(*QUICK, "--workers", 3, "--output", output, "--csv", csv, "--plot", plot)
    assert json.loads(output.read_text()) == one_worker
    assert csv.read_text().startswith("name,kind,")
    assert plot.read_bytes().startswith(b"\x89PNG")
    gain = one_worker["curves"][0]["gain_db"]["value"]
    assert f"convolutional gain {gain:.1f}"[:-1] in result.stdout
    assert "tanner-tv-155 at 1 dB" in result.stderr


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(one_worker):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
        get_task_stream(client) as tasks,
    ):
        result = ber(*QUICK, "--scheduler", cluster.scheduler_address, "--json")
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    assert json.loads(result.stdout) == one_worker
    assert len({task["worker"] for task in tasks.data}) == 2


def test_a_missing_scheduler_is_named():
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler at"):
            ber(*QUICK, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_sweep_with_a_message(tmp_path):
    output = tmp_path / "ber.json"
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        endless_sweep(output, "--scheduler", cluster.scheduler_address) as process,
    ):
        cluster.close()
        _, log = process.communicate()
    assert process.returncode == 2
    assert "the Dask cluster failed" in log
    assert "Traceback" not in log


@pytest.mark.slow
def test_a_result_that_is_lost_on_its_way_ends_the_sweep(monkeypatch):
    async def lost(*_, **__):
        raise OSError("the connection is closed")

    monkeypatch.setattr(Client, "_gather_remote", lost)
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        pytest.raises(InputError, match="the Dask cluster failed: the connection is closed"),
    ):
        ber(*QUICK, "--scheduler", cluster.scheduler_address)


def test_a_terminated_sweep_resumes_to_the_same_results(tmp_path):
    output = tmp_path / "ber.json"
    with endless_sweep(output) as process:
        process.send_signal(signal.SIGTERM)
        table, log = process.communicate()
    assert process.returncode == 130
    assert "run the same command" in log
    assert "Eb/N0" in table

    more = json.loads(output.read_text())["curves"][0]["points"][1]["bits"] + 1
    resumed = ber(*TWO_POINTS, "--max-bits", more, "--output", output, "--json")
    assert "at 1 dB" not in resumed.stderr
    assert resumed.stdout == ber(*TWO_POINTS, "--max-bits", more, "--json").stdout


def test_other_settings_add_a_curve_to_the_file(tmp_path):
    common = "--code", "tanner-tv-155", "--ebn0", 1, "--output", tmp_path / "ber.json", "--json"
    (first,) = json.loads(ber(*common).stdout)["curves"]
    kept, added = json.loads(ber(*common, "--seed", 1).stdout)["curves"]
    assert kept == first
    assert added["points"] != first["points"]


def test_a_foreign_file_is_not_overwritten(tmp_path):
    (notes := tmp_path / "notes.json").write_text("{}")
    with pytest.raises(InputError, match="not a BER result"):
        ber("--output", notes)
    assert notes.read_text() == "{}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--events 0", "events must be"),
        ("--max-bits nan", "max-bits must be"),
        ("--target-ber 0", "target BER must be"),
        ("--workers 0", "workers must be"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "leave it out"),
        ("--scheduler other://127.0.0.1:1", "unknown address scheme"),
        ("--schedule flooding", "needs algorithm sum-product"),
        ("--plot ber.doc", "must end in"),
        ("--csv missing/ber.csv", "no folder"),
        ("--output .", "is a folder"),
        ("--output same --csv same", "different files"),
    ],
)
def test_bad_options_are_refused_before_any_work(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        ber(*arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "module", "extra"),
    [
        ("--plot ber.png", "matplotlib.axes", "plot extra"),
        ("--scheduler tcp://127.0.0.1:1", "distributed", "cluster extra"),
    ],
)
def test_a_missing_extra_is_named(arguments, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    for imported in "streamdec.measure.ber.plot", "streamdec.measure.figures":
        monkeypatch.delitem(sys.modules, imported, raising=False)
    with pytest.raises(InputError, match=extra):
        ber(*arguments.split())


def test_each_iteration_limit_of_the_block_code_is_a_curve_of_its_own(tmp_path):
    options = "--code", "tanner-tv-155", "--ebn0", 3, "--output", tmp_path / "ber.json", "--json"
    _, usual = json.loads(ber(*options, "--block").stdout)["curves"]
    ber(*options, "--block-iterations", 3)
    stream, again, hasty = json.loads(ber(*options).stdout)["curves"]
    assert again == usual and usual["block_iterations"] == 100
    assert stream["block_iterations"] == hasty["block_iterations"] == 3
    assert hasty["points"][0]["ber_low"] > 2 * usual["points"][0]["ber_high"]
