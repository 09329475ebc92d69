"""The examples, with GNU Radio's own timing and carrier loops."""

import json
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from streamdec import load_code
from tests.cli.commands import STREAMDEC, started
from tests.daemon.harness import ANY_PORT, Served, eventually
from tests.receiver.air import receiver, values
from tests.receiver.support import joined
from tools.link_study.trial import decode, transmit, wrong_bits

EXAMPLES, CODE = Path(__file__).parents[2] / "examples", load_code("window-4k")
# For BPSK and QPSK, 2 dB above the waterfall. A Costas loop needs more than the code does on 8PSK.
EBN0_DB = {"bpsk": 3.3, "qpsk": 3.3, "8psk": 8.0}


@pytest.mark.parametrize(
    "flags",
    [
        "--modulation bpsk",
        "--modulation qpsk --soft-bits --pass-tags --seed 2",
        "--modulation 8psk --mirror --pass-tags --seed 3",
    ],
)
def test_the_same_bits_return(gnuradio_python, flags):
    script = [gnuradio_python, EXAMPLES / "gnuradio_loopback.py", "--bits", "200000"]
    command = [*script, "--streamdec", shlex.join(STREAMDEC), *flags.split()]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.endswith("200000 of 200000 bits returned, 0 wrong\n")


def recorded(python, folder, symbols, modulation, count, **case):
    """The samples of so many cold starts, each with its own phase and noise."""
    symbols.tofile(folder / "symbols")
    case |= {"modulation": modulation, "ebn0_db": EBN0_DB[modulation]}
    cases = json.dumps([case | {"seed": seed} for seed in range(1, count + 1)])
    subprocess.run([python, Path(__file__).parent / "record_radio.py", folder, cases], check=True)
    return [np.fromfile(folder / str(n), np.complex64).astype(complex) for n in range(count)]


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("modulation", EBN0_DB)
def test_twenty_cold_starts_are_right(gnuradio_python, tmp_path, modulation, mirror):
    bits, symbols, _ = transmit(CODE, 0, 20_000, 1)
    seen = set()
    for samples in recorded(gnuradio_python, tmp_path, symbols, modulation, 20, mirror=mirror):
        link = receiver(CODE, modulation)
        assert np.array_equal(joined(decode(link, values(samples, modulation)))[: bits.size], bits)
        seen.add(link.health.orientation)
    assert len(seen) >= {"bpsk": 2, "qpsk": 4, "8psk": 6}[modulation]


@pytest.mark.parametrize("modulation", EBN0_DB)
def test_a_forced_slip_costs_at_most_three_delays(gnuradio_python, tmp_path, modulation):
    bits, symbols, _ = transmit(CODE, 0, 40_000, 2)
    step = 2 * np.pi / {"bpsk": 2, "qpsk": 4, "8psk": 8}[modulation]
    for index, samples in enumerate(recorded(gnuradio_python, tmp_path, symbols, modulation, 6)):
        samples[20_000 + 171 * index :] *= np.exp(1j * step * (-1) ** index)
        outputs = decode(receiver(CODE, modulation), values(samples, modulation))
        assert 0 < np.ptp(np.flatnonzero(wrong_bits(outputs, bits))) / CODE.rate < 3 * 4096


def test_the_flowgraph_compiles_and_carries_a_file(gnuradio_python, tmp_path):
    grcc = [gnuradio_python, shutil.which("grcc"), "-o", tmp_path, EXAMPLES / "streamdec_radio.grc"]
    subprocess.run(grcc, check=True, env={"HOME": tmp_path, "PATH": "/usr/bin:/bin"})
    sent, received, samples = tmp_path / "sent", tmp_path / "received", f"ipc://{tmp_path}/samples"
    sent.write_bytes(data := np.random.default_rng(0).bytes(20_000))
    flags = "--wire gnuradio --code window-4k --modulation qpsk --bits packed --idle-timeout 1"
    with ExitStack() as stack:
        daemon = stack.enter_context(Served(*flags.split(), "--input", samples))
        encoder = stack.enter_context(started("encode", sent, "--code", CODE.name, "-o", ANY_PORT))
        script = [gnuradio_python, tmp_path / "streamdec_radio.py", "--received", received]
        script += ["--symbols-from", json.loads(encoder.stdout.readline())["output"]]
        script += ["--samples-to", samples, "--bytes-from", daemon.output]
        stack.callback(stack.enter_context(subprocess.Popen(script)).kill)
        eventually(lambda: received.exists() and received.stat().st_size >= len(data))
    assert received.read_bytes().startswith(data)
