"""What docs/gnuradio.md says of GNU Radio's modulator and of OFDM."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import streamdec
from streamdec.framing.modulation import MODULATIONS
from tests.receiver.air import noise, random_bits

CODE, BITS = streamdec.load_code("window-4k"), random_bits(60_000)


def sent(**link):
    transmitter = streamdec.Transmitter(CODE, **link)
    return np.concatenate([transmitter.push(BITS), transmitter.finish()])


def errors(samples, **link):
    receiver = streamdec.Receiver(CODE, **link)
    decoded = np.concatenate([receiver.push(samples), receiver.finish()])[: BITS.size]
    return np.count_nonzero(decoded != BITS[: decoded.size]) + BITS.size - decoded.size


@pytest.fixture(scope="module")
def modulated(gnuradio_python, tmp_path_factory):
    sent().tofile((folder := tmp_path_factory.mktemp("modulated")) / "symbols")
    subprocess.run([gnuradio_python, Path(__file__).with_name("modulate.py"), folder], check=True)

    def modulated(name):
        points = np.fromfile(folder / name, np.complex64)
        return -points + noise(points.size, 0.12 * points.std())

    return modulated


def diagnosis(samples, modulation):
    receiver = streamdec.Receiver(CODE, modulation=modulation, sync=True)
    receiver.push(samples)
    return receiver.health.diagnosis


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "object"])
def test_the_modulators_default_is_named(modulated, name):
    text = diagnosis(modulated(f"{name}-default"), name.replace("object", "qpsk"))
    assert text.startswith("the two ends disagree") and "differential encoding" in text


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk"])
def test_it_decodes_with_that_turned_off(modulated, name):
    assert errors(modulated(f"{name}-plain"), modulation=name, sync=True) == 0


def test_the_stock_16qam_is_named(modulated):
    text = diagnosis(modulated("16qam-plain"), "16qam")
    assert "constellation_16qam()" in text and "differential" not in text


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("qpsk", 5), ("16qam", 7.5)])
def test_the_manuals_recipes_decode_ofdm_points_that_fail_as_they_are(modulation, ebn0_db):
    manual, recipes = (Path(__file__).parents[2] / "docs/gnuradio.md").read_text(), {}
    exec(re.search("```python\n(.*?)```", manual, re.DOTALL)[1], recipes)
    points = sent(modulation=modulation)
    gain = np.resize(np.fft.fft([1, 0, 0, 0.9], 64), points.size) / np.hypot(1, 0.9)
    power = 1 / (MODULATIONS[modulation].sample_symbols * CODE.rate * 10 ** (ebn0_db / 10))
    equalised = points + noise(points.size, np.sqrt(power / 2)) / gain
    assert errors(equalised, modulation=modulation, auto_scale=True) > 100
    if modulation == "qpsk":
        assert errors(recipes["weighted"](equalised, gain), modulation="qpsk", sync=True) == 0
    else:
        ideal = np.array(MODULATIONS[modulation].points)
        assert errors(recipes["llrs"](equalised, gain, power, ideal)) == 0
