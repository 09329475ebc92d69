import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from streamdec import Client, InputError, codes, load_code
from streamdec.cli.code import app
from streamdec.emulation.daemon_process import DaemonProcess
from tests.codes.oracles import TANNER, dense, noisy_stream

BLOCK = codes.random_regular(120, 3, 6)


def run(line):
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    codes.write_alist(BLOCK, "h.alist")
    np.savetxt("tanner.txt", TANNER, "%d")
    np.savetxt("lower.txt", np.tril(dense(BLOCK), -1), "%d")
    np.savetxt("upper.txt", np.triu(dense(BLOCK)), "%d")
    Path("proto.txt").write_text("3 3\n")


def cuts():
    return np.tril(dense(BLOCK), -1), np.triu(dense(BLOCK))


MADE = {
    "unwrap h.alist": lambda: codes.diagonal_cut(BLOCK),
    "unwrap h.alist --step 6": lambda: codes.diagonal_cut(BLOCK, 6),
    "unwrap regular-2048 --cut random": lambda: load_code("random-cut-4096"),
    "unwrap tanner.txt --circulant-size 48": lambda: load_code("tanner-tv-240"),
    "unwrap tanner.txt --circulant-size 31 --cut tanner": lambda: load_code("tanner-ti-145"),
    "unwrap h.alist --shorten 0 --puncture 4-8:2": lambda: codes.diagonal_cut(
        codes.puncture(codes.shorten(BLOCK, [0]), [3, 5, 7])
    ),
    "adapt tanner-ti-145 --reduce-memory": lambda: codes.reduce_memory(load_code("tanner-ti-145")),
    "wrap tanner-tv-155": lambda: codes.uncut(codes.quasi_cyclic(TANNER, 31)),
    "export ccsds-2560": lambda: load_code("ccsds-2560"),
    "cover lower.txt upper.txt": lambda: codes.jfz_unwrapping(cuts()),
    "cover lower.txt upper.txt -p 0,1 -p I1/2 --order gcc2": lambda: codes.uncut(
        codes.double_cover(BLOCK, cuts()[1])
    ),
    "double-cover h.alist --seed 4": lambda: codes.uncut(codes.double_cover(BLOCK, seed=4)),
    "lift proto.txt --size 40": lambda: codes.uncut(codes.cyclic_lifting([[3, 3]], 40)),
    "make regular --length 120": lambda: codes.uncut(BLOCK),
    "make irregular --length 90 --bit-degrees 2:0.4,3:0.6 --check-degrees 5:1": lambda: codes.uncut(
        codes.random_irregular(90, {2: 0.4, 3: 0.6}, {5: 1})
    ),
    "make ar4ja --size 9": lambda: codes.uncut(codes.ar4ja("1/2", 9)),
    "make coupled --size 512": lambda: load_code("coupled-3072"),
    "make coupled --size 30 --positions 6": lambda: codes.uncut(
        codes.terminate(codes.coupled(30, period=6), 1)
    ),
}


@pytest.mark.parametrize("line", MADE)
def test_commands_write_the_librarys_codes(line):
    printed = run(f"{line} --output made.json")
    assert load_code("made.json") == MADE[line]()
    assert load_code("made.json").fingerprint in printed


def test_export_gives_the_matrix_back():
    run("unwrap h.alist --cut random -o c.json")
    run("export c.json -o back.alist")
    assert codes.read_matrix("back.alist") == BLOCK


def test_reports():
    listed = [line.split() for line in run("list").splitlines()]
    assert (listed[1][0], *listed[1][-2:]) == ("window-16k", "16128", "1.30")
    assert ["tanner-tv-400", "12800", "-"] in [[row[0], *row[-2:]] for row in listed]
    assert "12800 symbols, 1.28 s" in run("info tanner-tv-400 --symbol-rate 1e4")
    assert json.loads(run("info h.alist --json"))["bit_degrees"] == {"3": 120}
    cycles = json.loads(run("cycles tanner-tv-155 --block --json"))
    assert cycles == {"girth": 8, "per_bit": {"8": 3, "10": 24, "12": 146}}
    Path("word.txt").write_text("1 " * 120)
    word = {"in_cone": True, "awgnc": 120, "bsc": 120, "bec": 120}
    assert json.loads(run("pseudo h.alist word.txt --json")) == {"word": word}


def test_plot_shows_each_one_of_the_band():
    band_plot = pytest.importorskip("streamdec.measure.band_plot", exc_type=InputError)
    lines = band_plot.draw_band(code := codes.diagonal_cut(BLOCK), 240).axes[0].lines
    points = {(y, x) for line in lines for x, y in line.get_xydata().tolist()}
    used = sorted({row for row, _ in points})
    ones = np.argwhere(dense(codes.terminate(code, 2))).tolist()
    assert points == {(used[row], column) for row, column in ones}
    run("plot tanner-tv-155 -o band.png")
    assert Path("band.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("unwrap h.alist -o h.alist", "is an input"),
        ("unwrap h.alist -o c.alist", "only a block code"),
        ("unwrap h.alist --cut tanner -o c.json", "--circulant-size"),
        ("unwrap h.alist --puncture 9-3 -o c.json", "'9-3'"),
        ("info missing.json", "no such file"),
    ],
)
def test_refusals(line, cause):
    with pytest.raises(InputError, match=cause):
        run(line)


def test_a_code_file_decodes_through_the_daemon():
    run("unwrap h.alist --shorten 0 --puncture 7,50 -o mine.json")
    sent, llrs = noisy_stream(load_code("mine.json"), sigma=0.45)
    with (
        DaemonProcess("--code", "mine.json") as daemon,
        Client(daemon.input, daemon.output) as client,
    ):
        assert np.array_equal(client.decode(llrs, timeout=120)[: sent.size], sent)


def test_make_window_rebuilds_a_built_in_and_takes_other_protographs():
    assert "I = 4, and a delay of 4096" in run("make window --delay 4096 --seed 4 -o short.json")
    assert load_code("short.json") == load_code("window-4k")
    run("make window --delay 9000 --rate 5/6 -o high.json")
    assert load_code("high.json").rate == 5 / 6
    run("make window --delay 9000 --rate 2/5 -o low.json")
    assert load_code("low.json").rate == 2 / 5
    run("make window --delay 9000 --rate 1/2 --protograph proto.txt --iterations 7 -o own.json")
    facts = json.loads(run("info own.json --json"))
    assert (facts["iterations"], facts["delay_symbols"], facts["rate"]) == (7, 8960, 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rate 3/5", "AR4JA has the rates"),
        ("--rate half", "a fraction like 1/2"),
        ("--rate 2/3 --protograph proto.txt", "gives rate 1/2, not 2/3"),
        ("--puncture 1", "needs --protograph"),
    ],
)
def test_make_window_names_a_mistake(options, message):
    with pytest.raises(InputError, match=message):
        run(f"make window --delay 9000 -o code.json {options}")


@pytest.mark.parametrize(
    ("arguments", "remark"),
    [
        ("tanner.txt --circulant-size 31", "rate 0.4129, not 0.4: 2 of its checks"),
        ("tanner.txt --circulant-size 31 --cut tanner", "rate 0.4129, not 0.4: 2 of its checks"),
        ("tanner.txt --circulant-size 31 --cut none", None),
        ("h.alist --puncture 0-9", None),
    ],
)
def test_unwrap_says_when_the_rate_changes(arguments, remark):
    output = CliRunner().invoke(app, f"unwrap {arguments} -o c.json").output
    assert "fingerprint" in output and (remark in output if remark else "redundant" not in output)


def test_a_matrix_in_braces_is_not_taken_for_a_code_file():
    Path("rows.h").write_text("{1, 2, 4},\n{2, 3, 5},\n{1, 3, 6},\n")
    assert "rate 0.5" in run("unwrap rows.h --cut none -o c.json")
