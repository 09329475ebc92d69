import shlex
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile
from sigmf import sigmffile

from streamdec import Encoder, load_code
from streamdec.framing.prbs import Prbs
from tests.cli.commands import STREAMDEC, status_of

DATA = np.random.default_rng(1).bytes(30_001)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def transmitted(data=DATA, *, encode=(), channel=()):
    Path("data").write_bytes(data)
    assert status_of("encode", "data", "-o", "symbols", *encode) == 0
    assert status_of("channel", "symbols", "-o", "llrs", "--ebn0", 4, *channel) == 0
    return np.fromfile("llrs", np.float32)


def decoded(samples, *flags, status=0):
    Path("samples").write_bytes(samples)
    assert status_of("decode", "samples", "-o", "decoded", *flags) == status
    return Path("decoded").read_bytes()


def as_npy(array):
    np.save("array.npy", array)
    return Path("array.npy").read_bytes()


def test_a_real_pipe_returns_the_file():
    pipe = " | ".join(shlex.join([*STREAMDEC, name]) for name in ("encode", "channel", "decode"))
    run = subprocess.run(pipe, shell=True, input=DATA, capture_output=True)
    assert (run.returncode, run.stderr, run.stdout) == (0, b"", DATA)


@pytest.mark.parametrize("data", [b"", b"\0", bytes(5000), DATA[:107], DATA[:128]], ids=len)
def test_short_and_dull_files(data):
    assert decoded(transmitted(data)) == data


@pytest.mark.parametrize("name", ["regular-2048", "tanner-tv-155"])
def test_packed_symbols(name):
    flags = "--code", name, "--symbols", "packed"
    assert decoded(transmitted(encode=flags, channel=flags), "--code", name) == DATA


def test_without_a_trailer_the_symbols_are_the_library_encoders():
    transmitted(encode=["--no-trailer"])
    encoder = Encoder(load_code("regular-2048"))
    symbols = encoder.encode(np.unpackbits(np.frombuffer(DATA, np.uint8)))
    assert Path("symbols").read_bytes() == symbols.tobytes() + encoder.finish().tobytes()


def test_unpacked_bits_need_not_fill_a_byte():
    bits, flags = bytes([1, 0, 1] * 7), ("--bits", "unpacked")
    assert decoded(transmitted(bits, encode=flags), *flags) == bits


def peak_bytes(command):
    tracemalloc.start()
    try:
        assert status_of(*command.split()) == 0
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_the_file():
    decoded(transmitted())  # loads the kernels
    commands = "encode data -o symbols", "channel symbols -o llrs", "decode llrs -o decoded"
    peaks = []
    for size in (100_000, 600_000):
        Path("data").write_bytes(np.random.default_rng(2).bytes(size))
        peaks.append(np.array([*map(peak_bytes, commands)]))
    assert (peaks[1] < peaks[0] + 250_000).all()


FORMATS = {
    "--dtype f16": lambda llrs: llrs.astype("<f2"),
    "--dtype f64 --positive 1": lambda llrs: -llrs.astype("<f8"),
    "--dtype f64 --big-endian": lambda llrs: llrs.astype(">f8"),
    "--dtype i8": lambda llrs: (4 * llrs).round().astype("i1"),
    "--dtype i16 --scale 0.01": lambda llrs: (100 * llrs).astype("<i2"),
    "--dtype u8 --positive 1": lambda llrs: (128 - 4 * llrs).astype("u1"),
    "--modulation bpsk": lambda llrs: (llrs - 1j * llrs[::-1]).astype("<c8") / 100,
    "--modulation qpsk": lambda llrs: 50 * llrs,
    "--auto-scale": lambda llrs: llrs / 1000,
}


@pytest.mark.parametrize("flags", FORMATS)
def test_sample_formats(flags):
    assert decoded(FORMATS[flags](transmitted()), *flags.split()) == DATA


def test_npy_arrays():
    llrs = transmitted()
    for array in (llrs.astype(">f8"), llrs.reshape(-1, 2048), (1000 * llrs).astype(np.int64)):
        assert decoded(as_npy(array)) == DATA
    assert decoded(as_npy(llrs.view(np.complex64).astype(">c16")), "--modulation", "qpsk") == DATA


def test_a_wav_file_of_floats_is_scaled_like_any_other():
    wavfile.write("sound.wav", 48_000, transmitted() / 1000)
    assert decoded(Path("sound.wav").read_bytes()) == DATA


@pytest.mark.parametrize("name", ["pass.sigmf-data", "pass.sigmf-meta", "pass.sigmf"])
def test_channel_writes_sigmf_that_its_own_library_reads(name):
    llrs = transmitted()
    assert status_of("channel", "symbols", "-o", name, "--ebn0", 4) == 0
    recording = sigmffile.fromfile(name)
    recording.validate()
    assert np.array_equal(recording.read_samples(), llrs)
    assert status_of("decode", name, "-o", "decoded") == 0
    assert Path("decoded").read_bytes() == DATA


def test_a_complex_sigmf_dataset_is_tried_without_a_modulation_and_named_if_that_fails(capsys):
    Path("iq.sigmf-meta").write_text('{"global": {"core:datatype": "cf32_le"}}')
    llrs = transmitted()
    for samples, status in (llrs, 0), (llrs.astype(np.complex64), 1):
        samples.tofile("iq.sigmf-data")
        assert status_of("decode", "iq.sigmf-data", "-o", "decoded") == status
    assert "--modulation" in capsys.readouterr().err
    assert status_of("decode", "iq.sigmf-meta", "--modulation", "bpsk", "-o", "iq.sigmf-data") == 2
    assert Path("iq.sigmf-data").read_bytes() == samples.tobytes()


def test_an_impaired_and_inverted_link_with_differential_precoding():
    channel = "--gain", -0.02, "--drift-db", 10, "--burst-every", 20_000, "--burst-length", 100
    llrs = transmitted(encode=["--differential"], channel=channel)
    assert decoded(llrs, "--sync", "--differential") == DATA


def test_a_capture_from_the_middle_of_a_stream(capsys):
    sent = Prbs("prbs23").take(240_000)
    llrs = transmitted(np.packbits(sent).tobytes())[100_001:400_000]
    bits = decoded(llrs, "--sync", "--bits", "unpacked", "--reference", "prbs23")
    assert len(bits) > 149_000 and bits[5000:-5000] in sent.tobytes()
    assert "estimated BER" in capsys.readouterr().err


def test_lost_messages_vanish_from_a_bare_stream():
    whole, lossy = transmitted(), transmitted(channel=["--loss", 0.3, "--message-symbols", 1024])
    kept = {message.tobytes() for message in lossy.reshape(-1, 1024)}
    assert kept < {message.tobytes() for message in whole.reshape(-1, 1024)}
    assert lossy.size / whole.size == pytest.approx(0.7, abs=0.08)


def erased(llrs):
    return np.concatenate([llrs[:100_000], np.zeros(5000, np.float32), llrs[105_000:]])


@pytest.mark.parametrize(
    ("damage", "flags", "message"),
    [
        (lambda llrs: llrs[:300_000], [], "no trailer"),
        (lambda llrs: llrs.tobytes()[:1_000_001], ["--no-trailer"], "inside a sample"),
        (lambda llrs: as_npy(llrs)[:1_000_000], ["--no-trailer"], "cut off"),
        (lambda llrs: llrs[:0], [], "no symbols"),
        (lambda llrs: np.append(llrs[:300_000], 0 * llrs), ["--no-trailer"], "not to be trusted"),
        (lambda llrs: np.repeat(llrs[:50_000], 4), ["--sync"], "about 4 samples a symbol"),
        (erased, [], "checksum"),
        (erased, ["--no-trailer"], "not to be trusted"),
        (lambda llrs: np.tile(llrs, 2), [], "joined"),
        (lambda llrs: llrs[100_001:], ["--sync"], "missing"),
        (lambda llrs: llrs, ["--code", "tanner-tv-155"], "another code"),
        (lambda llrs: llrs, ["--differential"], "--differential"),
    ],
)
def test_damage_is_never_silent(capsys, damage, flags, message):
    decoded(damage(transmitted()), *flags, status=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("encode data -o ./data", "overwrite"),
        ("encode absent -o out", "No such file"),
        ("encode data -o out --bits hex", "--bits"),
        ("encode tcp://127.0.0.1:* --input-socket push", "--input-socket"),
        ("channel data -o out", "is it packed?"),
        ("decode data -o out --scale 0", "--scale"),
        ("decode complex.npy -o out", "--modulation"),
        ("decode objects.npy -o out", "signed numbers"),
        ("decode columns.npy -o out", "order is unknown"),
    ],
)
def test_mistakes_get_one_line(capsys, command, message):
    Path("data").write_bytes(DATA)
    np.save("complex.npy", [1j])
    np.save("objects.npy", [None])
    np.save("columns.npy", np.ones((4, 3)).T)
    assert status_of(*command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and Path("data").read_bytes() == DATA
