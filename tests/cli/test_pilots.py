"""`--pilots` and `--interleave` in the commands for files."""

import numpy as np
import pytest

from streamdec.framing.modulation import MODULATIONS
from tests.cli.commands import status_of

CODE = "--code", "window-4k"
ROUGH = "--frequency-offset=0.01", "--phase-noise=0.3", "--doppler=3e-4", "--rician-k=2", "--mirror"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(np.random.default_rng(0).bytes(10_000))
    (tmp_path / "ring").write_text("1\n1j\n-1j\n-1\n2+2j\n-2+2j\n2-2j\n-2-2j\n")
    return tmp_path


def run(command, source, *flags, output, status=0):
    assert status_of(command, source, *CODE, *flags, "-o", output) == status


@pytest.mark.parametrize(
    "link",
    [
        "--modulation=bpsk --pilots=16",
        "--modulation=qpsk --pilots=32 --framing=packets",
        "--modulation=16qam --pilots=32",
        "--constellation=ring --pilots=32",
    ],
)
def test_a_file_crosses_a_rough_channel(folder, link):
    flags = *link.split(), "--interleave=65536"
    run("encode", "sent", *flags, output="points")
    assert np.mean(abs(np.fromfile("points", np.complex64)) ** 2) == pytest.approx(1, rel=0.02)
    run("channel", "points", *flags[:2], flags[-1], *ROUGH, "--ebn0=9", output="samples")
    run("decode", "samples", *flags, output="received")
    assert (folder / "received").read_bytes() == (folder / "sent").read_bytes()


@pytest.mark.parametrize(("interleave", "status"), [(0, 1), (131_072, 0)])
def test_only_an_interleaver_carries_real_samples_through_slow_fades(interleave, status):
    flag = f"--interleave={interleave}"
    run("encode", "sent", flag, "--symbols=packed", output="symbols")
    fading = "--doppler=1e-4", "--lognormal-db=5", "--ebn0=6"
    run("channel", "symbols", flag, "--symbols=packed", *fading, output="samples")
    run("decode", "samples", flag, output="received", status=status)


def test_encode_writes_the_points_of_the_symbols():
    run("encode", "sent", output="symbols")
    run("encode", "sent", "--modulation=16qam", output="points.sigmf-data")
    labels = np.fromfile("symbols", np.uint8).reshape(-1, 4) @ [8, 4, 2, 1]
    expected = np.array(MODULATIONS["16qam"].points, np.complex64)[labels]
    assert np.array_equal(np.fromfile("points.sigmf-data", np.complex64), expected)
    run("decode", "points.sigmf-meta", "--modulation=16qam", output="received")


@pytest.mark.parametrize("link", ["--modulation=8psk --pilots=32", "--modulation=bpsk"])
def test_channel_gives_symbols_and_their_points_the_same_samples(folder, link):
    run("encode", "sent", output="symbols")
    run("encode", "sent", *link.split(), output="points")
    for source in "symbols", "points":
        run("channel", source, *link.split(), *ROUGH, output=f"from-{source}")
    assert (folder / "from-symbols").read_bytes() == (folder / "from-points").read_bytes()
    assert (folder / "from-points").stat().st_size == (folder / "points").stat().st_size


@pytest.mark.parametrize("modulation", ["--modulation=16qam", "--constellation=ring"])
@pytest.mark.parametrize("block", [4, 64, 4096])
def test_block_fades_cost_no_packet_at_40_db(modulation, block):
    run("encode", "sent", "--framing=packets", output="symbols")
    run("channel", "symbols", modulation, f"--fading-block={block}", "--ebn0=40", output="samples")
    run("decode", "samples", modulation, "--framing=packets", output="received")


@pytest.mark.parametrize("command", ["encode", "channel", "decode"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pilots=32", "pilots need complex samples"),
        ("--pilots=20 --modulation=qpsk", "pilots must be 16, 32 or 64"),
        ("--pilots=32 --modulation=qpsk --code=regular-2048", "pilots need a window code"),
        ("--interleave=9999 --code=regular-2048", "interleave needs a window code"),
        ("--interleave=100", "at least a period"),
        ("--interleave=-1", "interleave must be from 0"),
    ],
)
def test_a_mistake_is_named(capsys, command, flags, message):
    run(command, "sent", *flags.split(), output="result", status=2)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("tail", "flags", "message"),
    [
        (b"", [], "give encode's --modulation"),
        (b"abc", ["--modulation=qpsk"], "3 bytes into a point"),
        (b"\xff" * 8, ["--modulation=qpsk"], "does not go on so"),
    ],
)
def test_channel_refuses_points_that_it_cannot_use(folder, capsys, tail, flags, message):
    (folder / "points").write_bytes(np.ones(100, np.complex64).tobytes() + tail)
    run("channel", "points", *flags, output="samples", status=2)
    assert message in capsys.readouterr().err
