"""`encode`, `channel`, `decode` and `ber` with modulations, bursts and packets."""

import json

import numpy as np
import pytest

from tests.cli.commands import status_of

CODE = "--code", "window-4k"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(np.random.default_rng(0).bytes(20_000))
    (tmp_path / "points").write_text("-3\n-1\n3\n1\n")
    return tmp_path


def through_channel(*flags, code=CODE, encode=(), source="sent"):
    assert status_of("encode", source, *code, *encode, "-o", "symbols") == 0
    assert status_of("channel", "symbols", *code, *flags, "-o", "samples") == 0
    return np.fromfile("samples", np.float32)


def decoded(folder, samples, *flags, status=0):
    np.asarray(samples, np.float32).tofile("samples")
    assert status_of("decode", "samples", "--sync", *flags, "-o", "received") == status
    return (folder / "received").read_bytes()


def hiss(count, deviation=3):
    return np.random.default_rng(count).normal(0, deviation, count)


@pytest.mark.parametrize(
    "modulation",
    [
        *(f"--modulation={name}" for name in ("bpsk", "qpsk", "8psk", "16qam")),
        "--constellation=points",
    ],
)
def test_a_file_crosses_each_modulation_mirrored(folder, modulation):
    samples = through_channel(modulation, "--ebn0=7", "--mirror", "--gain=-0.1")
    assert decoded(folder, samples, *CODE, modulation) == (folder / "sent").read_bytes()


@pytest.mark.parametrize("modulation", ["real", "qpsk", "8psk"])
def test_phase_slips_are_followed(folder, capsys, modulation):
    flags = f"--modulation={modulation}", "--ebn0=7", "--phase-slip-every=100000", "--seed=2"
    received = decoded(folder, through_channel(*flags), *CODE, flags[0], status=1)
    same = np.frombuffer(received[:20_000], np.uint8) == np.fromfile("sent", np.uint8)
    assert 0.8 < same.mean() < 1 and same[-500:].all()


@pytest.mark.parametrize("lead", [11, 22, 3000])
@pytest.mark.parametrize("trailer", ["--trailer", "--no-trailer"])
def test_no_junk_precedes_a_file_that_starts_after_noise(folder, lead, trailer):
    samples = np.append(hiss(lead), -through_channel("--ebn0=4", code=(), encode=[trailer]))
    received, sent = decoded(folder, samples, trailer), (folder / "sent").read_bytes()
    assert received == sent if trailer == "--trailer" else received.startswith(sent)


@pytest.mark.parametrize("code", [(), CODE])
@pytest.mark.parametrize("size", [100, 1500])
def test_bursts_are_decoded_one_after_another(folder, capsys, code, size):
    parts, sent = [], (folder / "sent").read_bytes()[: 10 * size]
    for n in range(10):
        (folder / "burst").write_bytes(sent[n * size :][:size])
        parts += [
            hiss(30_000 + n, 5),
            through_channel("--ebn0=8", f"--seed={n}", code=code, source="burst"),
        ]
    assert decoded(folder, np.concatenate([*parts, hiss(200_000, 5)]), *code) == sent
    assert "10 streams, each one whole" in capsys.readouterr().err


def test_garbage_can_be_left_out(folder):
    burst = through_channel("--ebn0=5", encode=["--no-trailer"])
    samples = np.concatenate([burst, hiss(400_000), burst, hiss(400_000)])
    assert len(decoded(folder, samples, *CODE, "--no-trailer", status=1)) > 80_000
    kept = decoded(folder, samples, *CODE, "--no-trailer", "--locked-only")
    assert kept.count((folder / "sent").read_bytes()) == 2 and len(kept) < 40_500


def test_decode_says_when_bits_are_ambiguous_and_names_a_cure(folder, capsys):
    code = "--code", "ar4ja-r23"
    samples = through_channel("--modulation=qpsk", "--mirror", "--ebn0=5", code=code)
    assert decoded(folder, samples, *code, "--modulation=qpsk") == (folder / "sent").read_bytes()
    assert not capsys.readouterr().err
    decoded(folder, samples[2000:150_000], *code, "--modulation=qpsk")
    assert "ambiguous" in (said := capsys.readouterr().err) and "use a window code" in said


def test_a_file_crosses_as_packets_and_a_loss_is_told(folder, capsys):
    framing, sent = "--framing=packets", (folder / "sent").read_bytes()
    samples = through_channel("--ebn0=4", encode=[framing, "--packet-bytes=500"])
    assert decoded(folder, samples, *CODE, framing) == sent
    assert "40 packets delivered, 0 lost" in capsys.readouterr().err
    samples[100_000:102_000] = 0
    assert decoded(folder, samples, *CODE, framing, status=1) == sent[:6000] + sent[6500:]
    assert "39 packets delivered, 1 lost" in capsys.readouterr().err
    decoded(folder, through_channel("--ebn0=4"), *CODE, framing, status=1)
    assert "no packet" in capsys.readouterr().err


def test_ber_keeps_a_curve_for_each_modulation(folder):
    flags = *CODE, "--ebn0=2", "--max-bits=1e5", "--workers=1", "--output=ber.json"
    for modulation in "bpsk", "qpsk", "8psk":
        assert status_of("ber", *flags, f"--modulation={modulation}") == 0
    binary, higher = json.loads((folder / "ber.json").read_text())["curves"]
    assert (binary["modulation"], higher["modulation"]) == ("bpsk", "8psk")
    assert binary["points"][0]["ber"] < 1e-4 < 1e-2 < higher["points"][0]["ber"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("channel sent --constellation sent", "constellation sent: "),
        ("channel sent --modulation 8psk --bsc 0.1", "takes no constellation"),
        ("encode sent --symbol-rate 1e6", "needs --framing packets"),
        ("encode udp://127.0.0.1:0", "needs --framing packets"),
        ("encode udp://nowhere --framing packets", "HOST:PORT"),
        ("encode sent --framing packets --packet-bytes 65508", "from 1 to 65507"),
        ("encode sent --framing packets --symbol-rate -1", "1 or more"),
        ("decode sent --framing packets --reference prbs23", "no room for a reference"),
    ],
)
def test_a_mistake_gets_one_line(capsys, command, cause):
    assert status_of(*command.split(), "-o", "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
