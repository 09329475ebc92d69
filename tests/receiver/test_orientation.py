"""Behind a carrier loop the bits are right, or they are flagged."""

from dataclasses import astuple

import numpy as np
import pytest

from streamdec import load_code
from streamdec.codes.catalog import BUILT_IN
from streamdec.framing.differential import Precoder
from streamdec.framing.modulation import Orientation
from streamdec.framing.prbs import Prbs
from tests.receiver.air import (
    EXTRA_DB,
    noise,
    on_air,
    orientations,
    oriented,
    random_bits,
    receiver,
    values,
)
from tests.receiver.support import REGULAR, assert_adds_up, feed, joined
from tests.sweeps import swept
from tools.link_study.trial import WATERFALLS, bits_in, decode, wrong_bits

SHORT, R23 = load_code("window-4k"), load_code("ar4ja-r23")
HAVE_TWINS = {"regular-2048", "random-cut-4096", "coupled-3072", "ccsds-2560"}
HAVE_TWINS |= {"ar4ja-r23", "ar4ja-r34", "ar4ja-r45"}
MIRRORED = Orientation(mirrored=True)


def latest(outputs, count=500):
    """The last bits, which must all be locked, and whether they are flagged."""
    assert outputs[-1].locked
    return joined(outputs)[-count:].tobytes(), outputs[-1].ambiguous


@pytest.mark.parametrize(
    "name", swept(BUILT_IN, quick=["regular-2048", "tanner-tv-155", "window-4k", "window-16k-r34"])
)
def test_a_late_join_is_right_or_flagged_on_every_code_in_every_orientation(name):
    code = load_code(name)
    bits = random_bits(
        bits_in(code, (24 if name == "window-2k" else 14) + code.window if code.window else 70)
    )
    samples, wrong = on_air(code, bits, "qpsk", WATERFALLS[name] + 2), 0
    for orientation in orientations("qpsk"):
        link = receiver(code, "qpsk")
        part = oriented(samples[: round(bits.size / code.rate / 2)], orientation)[777:]
        last, is_flagged = latest(link.receive(values(part)))
        assert is_flagged == link.health.ambiguous == (name in HAVE_TWINS)
        wrong += last not in bits.tobytes()
    assert bool(wrong) == (name in HAVE_TWINS)  # so no flag is a false alarm


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
@pytest.mark.parametrize("code", [SHORT, REGULAR, R23], ids=lambda code: code.name)
def test_a_stream_after_noise_is_whole_in_every_orientation(code, modulation):
    bits = random_bits(9000)
    samples = on_air(code, bits, modulation, WATERFALLS[code.name] + 2 + EXTRA_DB[modulation])
    for orientation in orientations(modulation):
        link = receiver(code, modulation)
        heard = oriented(np.append(noise(11, 0.5), samples), orientation)
        outputs = decode(link, values(0.01 * heard, modulation))
        assert np.array_equal(joined(outputs)[: bits.size], bits)
        assert outputs[0].start and outputs[0].locked and not outputs[0].ambiguous
        assert link.health.orientation == orientation


@pytest.mark.parametrize("code", [SHORT, REGULAR, R23], ids=lambda code: code.name)
def test_pairs_of_soft_bits_need_no_modulation(code):
    bits = random_bits(bits_in(code, 45))
    samples = np.append(noise(11, 0.5), on_air(code, bits, "qpsk", 4.5))
    for orientation in orientations("qpsk")[:8]:
        soft_bits = np.clip(values(oriented(samples, orientation)), -1, 1)
        assert np.array_equal(joined(decode(receiver(code, "real"), soft_bits))[: bits.size], bits)


@pytest.mark.parametrize(
    ("sent", "modulation"), [("qpsk", "real"), *((name, name) for name in EXTRA_DB)]
)
def test_a_cycle_slip_costs_at_most_three_delays(sent, modulation):
    bits = random_bits(30_000)
    samples = on_air(SHORT, bits, sent, WATERFALLS["window-4k"] + 2 + EXTRA_DB[sent])
    for index, orientation in enumerate(orientations(sent)[1:16]):
        at, link = samples.size // 3 + 41 * index, receiver(SHORT, modulation)
        slipped = np.append(samples[:at], oriented(samples, orientation)[at:])
        wrong = np.flatnonzero(wrong_bits(decode(link, values(slipped, sent)), bits))
        assert np.ptp(wrong) / SHORT.rate < 3 * 4096
        assert (link.counters.slips, link.counters.orientation_changes) == (1, 1)
        assert_adds_up(link)


@pytest.mark.parametrize("name", sorted(HAVE_TWINS))
def test_a_slip_into_a_twin_is_flagged_from_then_on(name):
    code = load_code(name)
    bits = random_bits(bits_in(code, 24))
    samples = on_air(code, bits, "qpsk", 9)
    twin = MIRRORED if name.startswith(("ar4ja", "ccsds")) else Orientation(180)
    for at in range(samples.size // 4, samples.size // 2, samples.size // 19):
        slipped = np.append(samples[:at], oriented(samples, twin)[at:])
        outputs = decode(receiver(code, "qpsk"), values(slipped))
        trusted = [output for output in outputs if output.locked and not output.ambiguous]
        assert (~wrong_bits(trusted, bits)).sum() >= 0.99 * sum(it.bits.size for it in trusted)
        assert any(output.locked and output.ambiguous for output in outputs)


@pytest.mark.parametrize(
    ("code", "twin", "remedy"),
    [
        (REGULAR, Orientation(180), {"differential": True}),
        (REGULAR, Orientation(180), {"reference": "prbs23"}),
        (R23, MIRRORED, {"reference": "prbs23"}),
        (R23, MIRRORED, {"reference": "prbs23", "differential": True}),
    ],
)
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_remedy_settles_a_twin(code, twin, remedy, is_turned):
    bits = Prbs("prbs23").take(bits_in(code, 50))
    sent = Precoder().encode(bits) if "differential" in remedy else bits
    samples, link = on_air(code, sent, "qpsk", 4.5)[777:45_000], receiver(code, "qpsk", **remedy)
    last, is_flagged = latest(feed(link, values(oriented(samples, twin) if is_turned else samples)))
    assert last in bits.tobytes() and not is_flagged and not link.health.ambiguous
    if "reference" in remedy:
        assert link.health.orientation == (twin if is_turned else Orientation())


def test_the_advice_names_only_cures_that_work():
    def advice(name, **settings):
        return receiver(load_code(name), "qpsk", **settings).orientation_advice

    assert "--differential" in advice("regular-2048") and "start" in advice("regular-2048")
    assert "--differential" not in advice("ar4ja-r23") and "mirrored" in advice("ar4ja-r23")
    assert "start" not in advice("coupled-3072")  # whose inverted start is a start too


@pytest.mark.parametrize("modulation", ["qpsk", "8psk"])
@pytest.mark.parametrize("size", [61, 1001, 16_384])
def test_bits_and_counters_do_not_depend_on_the_cuts(modulation, size):
    def burst(seed, degrees):
        samples = on_air(SHORT, random_bits(20_000, seed), modulation, 5.5, seed)
        return oriented(samples, (degrees, seed % 2, 0))

    slipping = burst(1, 90)
    slipping[5000:] *= 1j
    heard = values(
        np.concatenate([noise(9000, 0.4), slipping, noise(7000, 0.4), burst(2, 180)[999:]])
    )
    heard = np.append(heard, values(burst(3, 0))) + 0.2 * (modulation == "qpsk")
    whole, cut = receiver(SHORT, modulation), receiver(SHORT, modulation)
    assert np.array_equal(
        joined(decode(whole, heard)), joined(feed(cut, heard, size) + cut.finish())
    )
    assert astuple(cut.counters) == pytest.approx(astuple(whole.counters))
    assert whole.counters.orientation_changes == 3
