"""A receiver that cannot lock names the setting or the flaw at fault."""

import re

import numpy as np
import pytest

import streamdec
from streamdec.codes.catalog import BUILT_IN
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.framing.modulation import MODULATIONS
from streamdec.receiver.health.listener import TAKE, Listener
from streamdec.receiver.health.sender import study
from streamdec.receiver.settings import ReceiverSettings
from tests.receiver.air import EXTRA_DB, noise, random_bits

PLAIN = {"code": "window-4k", "modulation": "qpsk"}
PILOTS = PLAIN | {"pilots": 32}
BOTH = PILOTS | {"interleave": 32768}
SETTINGS = "pilots", "interleave", "modulation", "code"


def sent(link, bits=None, ebn0_db=3.5):
    link = dict(link)
    code, pilots = streamdec.load_code(link.pop("code")), link.get("pilots", 0)
    transmitter = streamdec.Transmitter(code, **link)
    signal = transmitter.push(random_bits(int(code.rate * 300_000)) if bits is None else bits)
    carrier = {"frequency_offset": 0.005, "phase_noise": 0.3} if pilots else {"gain": -3}
    impairments = Impairments(mirror=link["modulation"] != "real", **carrier)
    ebn0_db += EXTRA_DB.get(link["modulation"], 0)
    channel = ImpairedChannel(
        ebn0_db, code.rate, 1, impairments, MODULATIONS[link["modulation"]], pilots
    )
    return channel.transmit(signal)[2468:]


def diagnosis(link, values):
    link = dict(link)
    receiver = streamdec.Receiver(streamdec.load_code(link.pop("code")), sync=True, **link)
    receiver.push(values if link["modulation"] == "real" else values.view(np.complex64))
    assert not receiver.health.locked
    return receiver.health.diagnosis


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        (PLAIN, {"pilots": 32}, "pilots 32, and this end none"),
        (PILOTS, {"pilots": 0}, "pilots none, and this end 32"),
        (PILOTS, {"pilots": 16}, "pilots 16, and this end 32"),
        (BOTH, {"pilots": 64}, "pilots 64, and this end 32"),
        (PLAIN, {"interleave": 32768}, "likely causes: the sender has interleave set"),
        (PILOTS, {"interleave": 32768}, "likely causes: the sender has interleave set"),
        (BOTH, {"interleave": 0}, "interleave none, and this end 32768"),
        (BOTH, {"interleave": 65536}, "another depth than interleave 32768"),
        (PLAIN | {"modulation": "real", "interleave": 32768}, {"interleave": 8192}, "depth"),
        (PLAIN, {"modulation": "8psk"}, "modulation 8psk, and this end qpsk"),
        (PLAIN | {"modulation": "real"}, {"modulation": "bpsk"}, "modulation bpsk"),
        (PLAIN | {"modulation": "bpsk"}, {"modulation": "qpsk"}, "modulation qpsk or real"),
        (PLAIN | {"modulation": "8psk"}, {"modulation": "16qam"}, "modulation 16qam"),
        (BOTH, {"modulation": "16qam"}, "modulation 16qam, and this end qpsk"),
        (BOTH | {"modulation": "16qam"}, {"modulation": "bpsk"}, "modulation bpsk"),
        (BOTH, {"code": "window-16k"}, "code window-16k, and this end window-4k"),
        (PLAIN | {"code": "regular-2048"}, {"code": "window-4k"}, "code window-4k"),
    ],
)
def test_the_one_setting_that_differs_is_named(ours, theirs, words):
    text = diagnosis(ours, sent(ours | theirs))
    assert words in text
    causes = text.removeprefix("the code is not found")
    assert [setting for setting in SETTINGS if setting in causes] == list(theirs)


@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("theirs", [0, 8192])
def test_a_stream_shorter_than_the_receivers_interleaver_names_it(sync, theirs):
    code = streamdec.load_code("window-4k")
    transmitter = streamdec.Transmitter(code, interleave=theirs)
    symbols = np.concatenate([transmitter.push(random_bits(20_000)), transmitter.finish()])
    receiver = streamdec.Receiver(code, interleave=262144, sync=sync)
    receiver.push(4 - 8.0 * symbols + noise(symbols.size, 2.8).real)
    receiver.finish()
    assert "interleave" in receiver.health.diagnosis


def test_a_receiver_with_no_flags_hears_of_them_all():
    text = diagnosis({"code": "regular-2048", "modulation": "real"}, sent(PILOTS))
    assert re.search("pilots 32.*code window-4k.*modulation qpsk,", text)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name.startswith("window")])
def test_every_window_code_is_recognised(name):
    values = sent({"code": name, "modulation": "real"})[:TAKE]
    assert (
        study(streamdec.load_code("regular-2048"), ReceiverSettings(), values).heard.code.name
        == name
    )


def test_a_code_is_recognised_under_data_that_repeats():
    values = sent(PLAIN | {"code": "window-16k"}, np.resize(random_bits(64), 100_000))
    assert "code window-16k" in diagnosis(PLAIN, values)


@pytest.mark.parametrize("link", [PLAIN, BOTH])
@pytest.mark.parametrize("ebn0_db", [-30, -3, -0.5])
def test_noise_is_not_blamed_on_a_setting(link, ebn0_db):
    text = diagnosis(link, sent(link, ebn0_db=ebn0_db))
    assert "noise" in text and "disagree" not in text and "interleave" not in text


@pytest.mark.parametrize("link", [PLAIN, PILOTS, PLAIN | {"modulation": "real"}])
@pytest.mark.parametrize("tones", [[0.0371], [-0.21, 0.013]])
def test_a_tone_under_the_signal_is_named_and_timing_is_not(link, tones):
    values = sent(link, ebn0_db=2)
    samples = values if link["modulation"] == "real" else values.view(np.complex64)
    waves = np.exp(2j * np.pi * np.outer(tones, np.arange(samples.size))).sum(axis=0)
    waves = waves if np.iscomplexobj(samples) else waves.real
    samples += waves * np.sqrt(0.4 * np.mean(abs(samples) ** 2) / np.mean(abs(waves) ** 2))
    text = diagnosis(link, values)
    assert text.startswith("a tone") and "timing" not in text
    assert min(abs(abs(float(re.search(r"at (\S+)", text)[1])) - np.abs(tones))) < 1e-3


@pytest.mark.parametrize("link", [PLAIN, PILOTS])
@pytest.mark.parametrize("samples_a_point", [2, 8])
def test_oversampling_is_still_named(link, samples_a_point):
    samples = np.repeat(sent(link).view(np.complex64)[:20_000], samples_a_point)
    samples += noise(samples.size, 0.3 * samples.std())
    assert "symbol timing recovery" in diagnosis(link, samples.view(np.float32))


@pytest.mark.parametrize("sizes", [[3 * TAKE + 1], [7, TAKE, 1001, TAKE - 5], [1, 1, 1, 500]])
def test_the_listener_gives_a_run_of_the_input_from_an_even_offset(sizes):
    listener, offset = Listener(lambda values: values), 11
    for size in sizes:
        listener.push(np.arange(offset, offset + size) % 254, 0.5, offset)
        offset += size
    take = 2 * listener.finding()()
    assert take.size == min(TAKE, sum(sizes) - 1) and take[0] % 2 == 0
    assert np.array_equal(take, (take[0] + np.arange(take.size)) % 254)


def test_the_listener_studies_little_more_than_once():
    studied = []
    listener = Listener(lambda values: studied.append(values.size))
    for offset in range(0, 5 * TAKE, 1000):
        listener.push(np.ones(1000), 1.0, offset)
        listener.finding()()
    assert studied[-1] == TAKE and sum(studied) < 3.1 * TAKE


@pytest.mark.parametrize("period", [1, 2, 64, 1024, 2688])
def test_no_code_is_heard_in_input_that_only_repeats(period):
    values = np.resize(1 - 2.0 * random_bits(period, period), TAKE) + noise(TAKE, 0.3).real
    code = streamdec.load_code("window-4k")
    assert study(code, ReceiverSettings(), values.astype(np.float32)).heard is None
