import json

import numpy as np
import pytest

from streamdec import load_code
from streamdec.emulation.impairments import Impairments
from streamdec.framing.modulation import MODULATIONS
from streamdec.measure.ber.experiment import Experiment
from streamdec.measure.ber.radio_link import RadioLink
from streamdec.pipeline.settings import DecoderOptions
from tests.cli.commands import status_of

CODE = load_code("window-4k")
DECODER = DecoderOptions().for_code(CODE)


def ber(ebn0_db, link, modulation="real"):
    return (
        Experiment(CODE, DECODER, modulation=MODULATIONS[modulation], link=link).run(ebn0_db, 1).ber
    )


def test_in_plain_noise_the_whole_receiver_errs_like_the_bare_decoder():
    assert ber(0.6, RadioLink(interleave=8192)) == pytest.approx(ber(0.6, None), rel=0.25)


@pytest.mark.slow
def test_a_fading_carrier_needs_both_pilots_and_the_interleaver():
    channel = Impairments(frequency_offset=0.01, doppler=1e-4, rician_k=2)
    links = (
        RadioLink(0, 131_072, channel),
        RadioLink(32, 0, channel),
        RadioLink(32, 131_072, channel),
    )
    no_pilots, no_interleaver, both = (ber(6, link, "qpsk") for link in links)
    assert no_pilots == pytest.approx(0.5, abs=0.02)
    assert 1e-3 < no_interleaver < 0.1 and both == 0


def test_the_count_finds_its_place_after_a_missed_start():
    """With this seed the one burst covers the stream's start."""
    link = RadioLink(32, 0, Impairments(burst_every=300_000, burst_length=30_000))
    data = np.random.default_rng(0).integers(0, 2, (400, CODE.period_information), np.uint8)
    wrong = link.carry(data, CODE, MODULATIONS["qpsk"], DECODER, 6, seed=2052) != data
    assert wrong[:20].mean() > 0.4 and wrong.mean() < 0.15 and not wrong[-50:].any()


def test_each_link_is_a_curve_of_its_own_that_a_later_run_goes_on_with(tmp_path):
    file = tmp_path / "ber.json"
    common = "ber", "--code=window-4k", "--max-bits=1", "--workers=1", "--output", file
    fading = "--modulation=qpsk", "--pilots=32", "--doppler=1e-3", "--rician-k=0"
    for flags in (*fading, "--ebn0=3"), ("--ebn0=3",), (*fading, "--ebn0=4"):
        assert status_of(*common, *flags, "--plot", tmp_path / "ber.png") == 0
    curves = json.loads(file.read_text())["curves"]
    assert [(curve["modulation"], curve["link"], len(curve["points"])) for curve in curves] == [
        ("qpsk", "pilots 32, doppler 0.001, rician-k 0", 2),
        ("bpsk", "", 1),
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--interleave=8192 --block", "--block takes no"),
        ("--doppler=0.01 --count=code", "count must be info"),
        ("--pilots=32", "pilots need complex samples"),
        ("--frequency-offset=0.01", "needs complex samples"),
    ],
)
def test_a_mistake_is_named(capsys, flags, message):
    assert status_of("ber", "--code=window-4k", *flags.split()) == 2
    assert message in capsys.readouterr().err
