"""Links whose offsets give the phase: counters, lock, gaps and restarts."""

import subprocess
import sys

import numpy as np
import pytest

from streamdec import Decoder
from streamdec.errors import InputError
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.receiver import LONGEST_FILLED_GAP, Receiver
from streamdec.receiver.settings import ReceiverSettings
from tests.receiver.support import REGULAR, TANNER, assert_adds_up, feed, joined, locked_flags
from tools.link_study.trial import decode, transmit, wrong_bits


def plain(code, **decoder):
    return Receiver(code, ReceiverSettings(DecoderOptions(**decoder)))


@pytest.mark.parametrize("algorithm", ["min-sum", "sum-product"])
def test_bits_and_counters_match_the_decoder_and_the_matrix(algorithm):
    llrs = transmit(TANNER, 0.9, 20_000, 1).llrs[: 12_800 + 30 * 1200]
    link = plain(TANNER, algorithm=algorithm)
    outputs = feed(link, llrs, 777)
    decided = Decoder(TANNER, algorithm=algorithm, output="code").push(llrs)
    syndrome = TANNER.parity_check_matrix(decided.size) @ decided % 2
    counters = link.counters
    assert np.array_equal(joined(outputs), decided[np.resize(TANNER.information, decided.size)])
    assert counters.decided_symbols == decided.size
    assert counters.channel_errors == ((llrs[: decided.size] < 0) != decided).sum()
    assert counters.unsatisfied_checks == pytest.approx(syndrome.sum(), abs=TANNER.checks_per_step)
    assert counters.checks == pytest.approx(syndrome.size, rel=0.01)
    assert syndrome.sum() > 100


def test_a_clean_stream_is_locked_from_its_first_bit_to_its_last():
    link, llrs = plain(REGULAR), transmit(REGULAR, 2, 50_000, 2).llrs
    first = link.receive(llrs[:65_550])
    assert first[0].locked and link.health.locked
    rest = link.receive(llrs[65_550:]) + link.finish()
    assert locked_flags(rest).all()
    assert [output.end for output in rest] == [False] * (len(rest) - 1) + [True]
    assert link.finish() == []


@pytest.mark.parametrize("code", [REGULAR, TANNER], ids=lambda code: code.name)
@pytest.mark.parametrize("sync", [False, True])
def test_a_short_stream_is_locked(code, sync):
    bits, _, llrs = transmit(code, 3, 40, 3)
    outputs = decode(Receiver(code, ReceiverSettings(sync=sync)), llrs)
    assert np.array_equal(joined(outputs)[:40], bits)
    assert locked_flags(outputs).all()


def test_the_all_zero_codeword_in_noise_is_locked():
    llrs = np.random.default_rng(4).normal(4, 8**0.5, 40_000)
    assert locked_flags(plain(TANNER).receive(llrs)).all()


def test_an_inverted_start_is_not_trusted():
    link = plain(REGULAR)
    assert not locked_flags(link.receive(-transmit(REGULAR, 3, 50_000, 5).llrs)).any()
    assert "inverted" in link.health.diagnosis


def test_arrival_times_come_back_with_the_decisions():
    link, llrs = plain(TANNER), transmit(TANNER, 3, 8000, 6).llrs
    link.receive(llrs[:100], arrived=1.0)
    (output,) = link.receive(llrs[100:13_000], arrived=2.0)
    assert output.arrivals == [(1.0, 100), (2.0, 100)]


@pytest.mark.parametrize("gap", [7, 4000, LONGEST_FILLED_GAP + 1001])
def test_a_gap_is_counted_and_spoils_only_its_surroundings(gap):
    bits, _, llrs = transmit(TANNER, 3, 30_000 + gap * 2 // 5, 7)
    link, resume = plain(TANNER), 30_001 + gap
    outputs = link.receive(llrs[:30_001]) + link.receive(llrs[resume:], offset=resume)
    outputs += link.finish()
    wrong = np.flatnonzero(wrong_bits(outputs, bits)) / TANNER.rate
    assert ((wrong > 30_001 - 1600) & (wrong < resume + 1600)).all()
    assert (link.counters.lost_symbols, link.counters.gaps) == (gap, 1)
    assert link.counters.decided_symbols == llrs.size - gap
    assert sum(output.end for output in outputs) == 1
    for output in outputs:
        sent = bits[output.offset :][: output.bits.size]
        assert not output.locked or (sent != output.bits[: sent.size]).sum() < 5


def test_a_huge_jump_is_not_filled():
    bits, _, llrs = transmit(TANNER, 3, 20_000, 8)
    link, periods = plain(TANNER), 10**15
    link.receive(llrs[:20_000])
    outputs = link.receive(llrs[20_003:], offset=periods * 400 + 20_003) + link.finish()
    later = [output for output in outputs if output.offset > periods]
    start = later[0].offset - periods * 160
    assert np.array_equal(joined(later)[1000 : bits.size - start], bits[start + 1000 :])
    assert link.counters.output_bits < 22_000


def test_a_lower_offset_ends_the_stream_and_joins_the_next():
    bits, _, llrs = transmit(TANNER, 3, 20_000, 9)
    link = plain(TANNER)
    link.receive(llrs[:30_000])
    outputs = link.receive(llrs[1234:], offset=1234) + link.finish()
    end = [output.end for output in outputs].index(True)
    assert outputs[end].offset + outputs[end].bits.size == 12_000
    assert not wrong_bits(outputs[end + 1 :], bits)[1200:].any()
    assert (link.counters.restarts, link.counters.lost_symbols) == (1, 0)
    assert_adds_up(link)


@pytest.mark.parametrize(
    "options", [{"scale": 0}, {"scale": np.nan}, {"offset": -1}, {"values": np.zeros(3, np.uint8)}]
)
def test_bad_input_is_refused_and_not_counted(options):
    link = plain(TANNER)
    with pytest.raises(InputError):
        link.receive(**{"values": np.ones(3), **options})
    assert link.counters.input_symbols == 0


def test_building_a_link_compiles_all_it_needs():
    script = """
import gc
from numba.core.dispatcher import Dispatcher
from tests.receiver.support import TANNER, llrs_of, radio
from streamdec.framing.prbs import Prbs
llrs, link = llrs_of(TANNER, Prbs("prbs15").take(30000), 3), radio(TANNER, reference="prbs15")
count = lambda: sum(len(o.signatures) for o in gc.get_objects() if isinstance(o, Dispatcher))
before = count()
link.receive(llrs[77:30000].astype("i1"))
link.receive(llrs[30003:], offset=30000)
link.finish()
assert link.counters.slips == 1 and count() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
