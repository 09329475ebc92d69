import numpy as np
import pytest

from streamdec.receiver import awgn
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tests.receiver.support import REGULAR, TANNER
from tools.link_study.scale import FRONT_ENDS
from tools.link_study.trial import decode, transmit, wrong_bits

AUTO = ReceiverSettings(auto_scale=True)


def test_shannon_limit_of_rate_one_half():
    assert awgn.shannon_limit(0.5) + 3.01 == pytest.approx(0.187, abs=0.01)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_radio_samples_decode_near_the_waterfall_and_show_their_esn0(front_end):
    change, loss = FRONT_ENDS[front_end]
    ebn0_db = 1.6 + 2 * loss
    bits, _, llrs = transmit(REGULAR, ebn0_db, 300_000, 1)
    link = Receiver(REGULAR, AUTO)
    assert not wrong_bits(decode(link, change(llrs / (2 * 10 ** (ebn0_db / 10)))), bits).any()
    assert link.health.esn0_db == pytest.approx(ebn0_db - 3.01, abs=0.5)


@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_noiseless_input_decodes(gain):
    bits, symbols, _ = transmit(TANNER, 3, 20_000, 2)
    outputs = decode(Receiver(TANNER, AUTO), gain * (1 - 2.0 * symbols))
    assert not wrong_bits(outputs, bits).any()
    assert all(output.locked for output in outputs)


def test_a_gain_step_and_impulses_spoil_nothing_for_long():
    bits, _, llrs = transmit(TANNER, 3, 40_000, 3)
    llrs[50_000:] /= 1000
    llrs[[10_000, 20_000, 30_000]] = 1e20, np.inf, np.nan
    wrong = np.flatnonzero(wrong_bits(decode(Receiver(TANNER, AUTO), llrs), bits))
    assert (abs(wrong - 20_000) < 1200).all()


@pytest.mark.parametrize("ebn0_db", [1.1, 1.3, 1.45])
def test_the_estimated_ber_is_within_a_factor_of_3(ebn0_db):
    bits, _, llrs = transmit(TANNER, ebn0_db, 1_500_000, 4)
    link = Receiver(TANNER, AUTO)
    true = wrong_bits(decode(link, llrs), bits).mean()
    assert true / 3 < link.counters.estimated_errors / link.counters.estimated_bits < true * 3
    assert true / 3 < link.health.estimated_ber < true * 3
