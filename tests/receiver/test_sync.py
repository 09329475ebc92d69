import numpy as np
import pytest

from streamdec import Encoder, load_code
from streamdec.framing.differential import Precoder
from streamdec.framing.prbs import Prbs
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.visible_checks import visible_checks
from tests.arbitrary import arbitrary_code
from tests.receiver.support import REGULAR, TANNER, feed, joined, llrs_of, locked_flags, radio
from tools.link_study.trial import (
    WATERFALLS,
    bits_in,
    decode,
    symbols_in,
    transmit,
    wrong_bits,
)

CODES = ["regular-2048", "tanner-ti-145", "tanner-tv-400", "ar4ja-r45"]


@pytest.mark.parametrize("name", CODES)
def test_a_late_join_locks_within_100_constraint_lengths(name):
    code = load_code(name)
    bits, _, llrs = transmit(code, WATERFALLS[name] + 0.5, bits_in(code, 110), 1)
    link = radio(code)
    outputs = link.receive(llrs[1237:][: symbols_in(code, 100)], offset=2**40 + 5)
    assert link.health.locked
    assert joined(outputs)[-2000:].tobytes() in bits.tobytes()


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_stream_from_symbol_0_loses_no_bit_in_either_polarity(name, sign):
    code = load_code(name)
    bits, _, llrs = transmit(code, 5, bits_in(code, 50), 2)
    link = radio(code)
    assert np.array_equal(joined(decode(link, sign * llrs))[: bits.size], bits)
    assert link.health.inverted == (sign < 0)


def test_a_long_opening_of_zeros_loses_no_bit():
    bits = np.append(np.zeros(40_000, np.uint8), Prbs("prbs15").take(10_000))
    outputs = decode(radio(TANNER), llrs_of(TANNER, bits, 4))
    assert np.array_equal(joined(outputs)[: bits.size], bits)


@pytest.mark.parametrize("code", [REGULAR, TANNER], ids=lambda code: code.name)
@pytest.mark.parametrize("slip", [1, -1, 37])
def test_a_slip_spoils_little_and_later_bits_keep_their_offsets(code, slip):
    bits, _, llrs = transmit(code, 2.5, bits_in(code, 120), 3)
    link, at = radio(code), symbols_in(code, 50.3)
    outputs = feed(link, np.concatenate([llrs[:at], llrs[at + slip :]])) + link.finish()
    wrong = np.flatnonzero(wrong_bits(outputs, bits)) / bits_in(code, 1)
    assert ((wrong > 46) & (wrong < 56)).all()
    assert (link.counters.slips, link.counters.lock_losses) == (1, 1)


def test_the_signal_is_found_after_long_noise():
    bits, _, llrs = transmit(TANNER, 2.5, 16_000, 4)
    link = radio(TANNER)
    assert feed(link, np.random.default_rng(4).normal(0, 3, 200_000)) == []
    assert link.health.pending_symbols < 70 * TANNER.constraint_length
    assert bits[1000:].tobytes() in joined(decode(link, llrs)).tobytes()
    assert link.counters.skipped_symbols > 170_000


def _impostors(size):
    noise = np.random.default_rng(5).normal(0, 4, size)
    other = transmit(load_code("tanner-tv-240"), 6, size * 2 // 5, 5).llrs[:size]
    return {
        "noise": (noise, "too much noise"),
        "silence": (np.zeros(size), "silent"),
        "not a number": (np.full(size, np.nan), "silent"),
        "constant": (np.full(size, 4.0), "constant"),
        "negative constant": (np.full(size, -4.0), "constant"),
        "another code": (other, "another code"),
    }


@pytest.mark.parametrize("code", [REGULAR, TANNER], ids=lambda code: code.name)
@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("kind", _impostors(10))
def test_impostors_never_lock_and_are_named(code, sync, kind):
    values, cause = _impostors(symbols_in(code, 80))[kind]
    link = Receiver(code, ReceiverSettings(auto_scale=sync, sync=sync))
    for piece in np.array_split(values, 50):
        assert not any(output.locked for output in link.receive(piece))
        assert not link.health.locked
    assert cause in link.health.diagnosis
    assert not any(output.locked for output in link.finish())


@pytest.mark.parametrize("kind", _impostors(10))
def test_lock_is_lost_to_an_impostor(kind):
    link = radio(TANNER)
    link.receive(transmit(TANNER, 3, 16_000, 6).llrs[:40_000])
    assert link.health.locked
    outputs = link.receive(_impostors(60_000)[kind][0])
    assert not locked_flags(outputs)[-15_000:].any()


@pytest.mark.parametrize("remedy", [{"reference": "prbs23"}, {"differential": True}])
def test_hidden_polarity_is_overcome(remedy):
    bits = Prbs("prbs23").take(100_000)
    llrs = llrs_of(REGULAR, Precoder().encode(bits) if "differential" in remedy else bits, 3)
    llrs[:100_000] *= -1  # inverted when the receiver joins, and upright later
    decoded = joined(decode(radio(REGULAR, **remedy), llrs[5001:])).tobytes()
    assert bits[10_000:45_000].tobytes() in decoded
    assert bits[55_000:].tobytes() in decoded


@pytest.mark.parametrize("code", [load_code("ar4ja-r12"), *map(arbitrary_code, range(12))])
def test_visible_checks_hold_on_transmitted_symbols(code):
    starts, taps, period, *_ = visible_checks(code)
    symbols = Encoder(code).encode(Prbs("prbs23").take(20_000))
    assert taps.size or code.punctured.size
    for check in np.split(taps, starts[1:-1]):
        assert symbols[3 * period + check].sum() % 2 == 0
