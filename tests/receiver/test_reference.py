import numpy as np
import pytest

from streamdec.framing.differential import Postcoder, Precoder
from streamdec.framing.prbs import Prbs
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tests.receiver.support import TANNER, feed, llrs_of
from tools.link_study.trial import decode

LAGS = {"prbs15": (14, 15), "prbs23": (18, 23), "prbs31": (28, 31)}


def measured(bits, name="prbs23", **settings):
    link = Receiver(TANNER, ReceiverSettings(reference=name, **settings))
    feed(link, llrs_of(TANNER, bits, 6), 997)
    link.finish()
    return link.counters


@pytest.mark.parametrize("name", LAGS)
def test_the_sequence_obeys_its_recurrence_across_calls(name):
    (tap, order), prbs = LAGS[name], Prbs(name)
    bits = np.concatenate([prbs.take(n) for n in (0, 1, 50, 100_000, 3)])
    assert np.array_equal(bits[order:], bits[order - tap : -tap] ^ bits[:-order])
    assert 0.45 < bits.mean() < 0.55


@pytest.mark.parametrize("name", LAGS)
@pytest.mark.parametrize("inversion", [0, 1])
def test_each_wrong_bit_counts_once_and_padding_not_at_all(name, inversion):
    bits = Prbs(name).take(30_011)[9000:] ^ inversion
    bits[[500, 501, 518, 9000, 20_950]] ^= 1
    counters = measured(bits, name)
    assert counters.bit_errors == 5
    assert bits.size - 150 < counters.bit_comparisons <= bits.size


def test_a_jump_in_the_sequence_is_followed():
    counters = measured(np.delete(Prbs("prbs23").take(30_000), slice(10_000, 10_777)))
    assert 10 < counters.bit_errors < 80


def test_a_dead_sender_counts_as_half_wrong():
    counters = measured(np.append(Prbs("prbs23").take(5000), np.zeros(20_000, np.uint8)))
    assert counters.bit_errors == pytest.approx(10_000, rel=0.05)


def test_zeros_are_not_taken_for_the_sequence():
    link = Receiver(TANNER, ReceiverSettings(reference="prbs23"))
    decode(link, llrs_of(TANNER, np.zeros(10_000, np.uint8), 6))
    assert link.counters.bit_comparisons == 0
    assert not link.health.reference_found


def test_differential_coding_survives_inversion_and_padding():
    bits, precoder, postcoder = Prbs("prbs23").take(9001), Precoder(), Postcoder()
    levels = np.concatenate([precoder.encode(part) for part in np.split(bits, [0, 1, 700])])
    undone = np.concatenate([postcoder.decode(1 - part) for part in np.split(levels, [5, 5])])
    assert np.array_equal(undone[1:], bits[1:])
    counters = measured(levels, differential=True)
    assert counters.bit_errors == 0 and counters.bit_comparisons > 8800
