"""The examples, with GNU Radio's own filters, fading and loops."""

import json
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from streamdec import Transmitter, load_code
from tests.cli.commands import STREAMDEC, started
from tests.daemon.harness import ANY_PORT, Served, eventually
from tests.receiver.air import random_bits, receiver, values
from tests.receiver.support import joined
from tests.sweeps import swept
from tools.gnuradio_study.trial import CHANNELS, errors, recorded
from tools.link_study.trial import decode, wrong_bits

EXAMPLES, CODE = Path(__file__).parents[2] / "examples", load_code("window-4k")
# For BPSK and QPSK, 2 dB above the waterfall. A Costas loop needs more than the code does on 8PSK.
COSTAS_EBN0_DB = {"bpsk": 3.3, "qpsk": 3.3, "8psk": 8.0}


@pytest.mark.parametrize(
    ("channel", "ebn0_db"), list(zip(CHANNELS, [1.8, 2.2, 3.35, 4.1, 3.6, 5.3], strict=True))
)
def test_pilots_keep_the_gain_with_no_carrier_loop(gnuradio_python, tmp_path, channel, ebn0_db):
    assert errors(gnuradio_python, tmp_path, channel, ebn0_db, 200_000, seed=4) == 0


@pytest.mark.parametrize(
    "flags",
    [
        "--mirror --pass-tags",
        "--soft-bits --pass-tags --seed 2",
        pytest.param("--modulation bpsk", marks=pytest.mark.slow),
        pytest.param("--modulation 16qam --rician-k 10", marks=pytest.mark.slow),
        pytest.param("--modulation 8psk --costas --mirror --seed 3", marks=pytest.mark.slow),
    ],
)
def test_the_same_bits_return(gnuradio_python, flags):
    script = [gnuradio_python, EXAMPLES / "gnuradio_loopback.py", "--bits", "200000"]
    command = [*script, "--streamdec", shlex.join(STREAMDEC), *flags.split()]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.endswith("200000 of 200000 bits returned, 0 wrong\n")


def behind_costas(python, folder, bits, modulation, count, **case):
    """The samples of so many cold starts, each with its own phase and noise."""
    transmitter = Transmitter(CODE, modulation=modulation)
    points = np.concatenate([transmitter.push(bits), transmitter.finish()])
    case |= {"modulation": modulation, "ebn0": COSTAS_EBN0_DB[modulation]}
    case |= {"costas": True, "frequency_offset": 1e-4}
    cases = [case | {"seed": seed} for seed in range(1, count + 1)]
    return [samples.astype(complex) for samples in recorded(python, folder, points, cases)]


@pytest.mark.parametrize("mirror", swept([False, True], quick=[True]))
@pytest.mark.parametrize("modulation", swept(COSTAS_EBN0_DB, quick=["qpsk"]))
def test_twenty_cold_starts_behind_a_costas_loop_are_right(
    gnuradio_python, tmp_path, modulation, mirror
):
    bits = random_bits(20_000, 1)
    seen = set()
    for samples in behind_costas(gnuradio_python, tmp_path, bits, modulation, 20, mirror=mirror):
        link = receiver(CODE, modulation)
        assert np.array_equal(joined(decode(link, values(samples, modulation)))[: bits.size], bits)
        seen.add(link.health.orientation)
    assert len(seen) >= {"bpsk": 2, "qpsk": 4, "8psk": 6}[modulation]


@pytest.mark.parametrize("modulation", swept(COSTAS_EBN0_DB, quick=["qpsk"]))
def test_a_forced_slip_costs_at_most_three_delays(gnuradio_python, tmp_path, modulation):
    bits = random_bits(40_000, 2)
    step = 2 * np.pi / {"bpsk": 2, "qpsk": 4, "8psk": 8}[modulation]
    for index, samples in enumerate(behind_costas(gnuradio_python, tmp_path, bits, modulation, 6)):
        samples[20_000 + 171 * index :] *= np.exp(1j * step * (-1) ** index)
        outputs = decode(receiver(CODE, modulation), values(samples, modulation))
        assert 0 < np.ptp(np.flatnonzero(wrong_bits(outputs, bits))) / CODE.rate < 3 * 4096


@pytest.mark.slow
def test_the_flowgraph_compiles_and_carries_a_file(gnuradio_python, tmp_path):
    grcc = [gnuradio_python, shutil.which("grcc"), "-o", tmp_path, EXAMPLES / "streamdec_radio.grc"]
    subprocess.run(grcc, check=True, env={"HOME": tmp_path, "PATH": "/usr/bin:/bin"})
    sent, received, samples = tmp_path / "sent", tmp_path / "received", f"ipc://{tmp_path}/samples"
    sent.write_bytes(data := np.random.default_rng(0).bytes(20_000))
    link = "--code=window-16k", "--modulation=qpsk", "--pilots=32", "--interleave=262144"
    flags = "--wire=gnuradio", "--bits=packed", "--idle-timeout=1"
    with ExitStack() as stack:
        daemon = stack.enter_context(Served(*link, *flags, "--input", samples))
        encoder = stack.enter_context(started("encode", sent, *link, "-o", ANY_PORT))
        script = [gnuradio_python, tmp_path / "streamdec_radio.py", "--received", received]
        script += ["--symbols-from", json.loads(encoder.stdout.readline())["output"]]
        script += ["--samples-to", samples, "--bytes-from", daemon.output]
        stack.callback(stack.enter_context(subprocess.Popen(script)).kill)
        eventually(lambda: received.exists() and received.stat().st_size >= len(data))
    assert received.read_bytes().startswith(data)
