import numpy as np
import pytest
from scipy import stats

from streamdec import InputError
from streamdec.emulation.channel import Channel
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments

SYMBOLS = np.random.default_rng(0).integers(0, 2, 400_000, np.uint8)


def impaired(ebn0_db=3.0, seed=1, **impairments):
    return ImpairedChannel(ebn0_db, 0.5, seed, Impairments(**impairments))


def plain(ebn0_db=3.0):
    return Channel(ebn0_db, 0.5, 1).transmit(SYMBOLS)


def test_without_impairments_it_is_the_gaussian_channel():
    channel = impaired()
    assert np.array_equal(channel.transmit(SYMBOLS), plain())
    assert channel.errors == np.sum((plain() < 0) != SYMBOLS)
    assert not any(channel.loses_message() for _ in range(1000))


@pytest.mark.parametrize("kind", [{"fading_block": 700}, {"bsc": 0.1}])
def test_the_seed_matters_and_the_cuts_do_not(kind):
    everything = kind | {"burst_every": 3000, "slip_every": 500, "drift_db": 6, "gain": -2}
    whole, cut = impaired(**everything), impaired(**everything)
    cuts = np.sort([0, 1, 700, 700, *np.random.default_rng(2).integers(0, SYMBOLS.size, 600)])
    llrs = whole.transmit(SYMBOLS)
    assert llrs.dtype == np.float32
    assert np.array_equal(np.concatenate([*map(cut.transmit, np.split(SYMBOLS, cuts))]), llrs)
    assert (cut.errors, cut.erasures, cut.slips) == (whole.errors, whole.erasures, whole.slips)
    assert not np.array_equal(impaired(seed=2, **everything).transmit(SYMBOLS), llrs)


def test_fading_errs_as_the_textbook_says_and_gives_true_llrs():
    llrs, esn0 = impaired(10.0, fading_block=2).transmit(SYMBOLS), 0.5 * 10
    expected = (1 - np.sqrt(esn0 / (1 + esn0))) / 2
    assert np.mean((llrs < 0) != SYMBOLS) == pytest.approx(expected, rel=0.03)
    assert np.mean(stats.logistic.sf(abs(llrs))) == pytest.approx(expected, rel=0.03)


def test_a_fade_lasts_one_block():
    power = abs(impaired(100.0, fading_block=100).transmit(SYMBOLS)).reshape(-1, 100) / 2e10
    assert np.allclose(power, power[:, :1], atol=1e-3)
    assert stats.kstest(power[:, 0], "expon").pvalue > 0.01


def test_the_binary_symmetric_channel():
    llrs = impaired(bsc=0.05).transmit(SYMBOLS)
    assert np.allclose(abs(llrs), np.log(19))
    assert np.mean((llrs < 0) != SYMBOLS) == pytest.approx(0.05, rel=0.03)


def test_bursts_erase_and_leave_the_rest_alone():
    channel = impaired(burst_every=200, burst_length=50)
    llrs = channel.transmit(SYMBOLS)
    erased = llrs == 0
    assert erased.sum() == channel.erasures
    assert erased.mean() == pytest.approx(1 - (1 - 1 / 200) ** 50, rel=0.06)
    assert np.diff(np.flatnonzero(np.diff(erased, prepend=False)))[::2].min() == 50
    assert np.array_equal(llrs[~erased], plain()[~erased])


def test_the_gain_swings_smoothly_about_its_mean():
    gain = impaired(gain=-10, drift_db=6, drift_period=100_000).transmit(SYMBOLS) / plain()
    decibels = 20 * np.log10(-gain)
    assert (decibels.min(), decibels.max()) == pytest.approx((14, 26), abs=0.01)
    assert np.allclose(decibels[100_000:], decibels[:-100_000], atol=1e-3)
    assert abs(np.diff(decibels)).max() < 1e-3


def test_slips_lose_and_repeat_symbols():
    channel = impaired(slip_every=1000)
    llrs = channel.transmit(SYMBOLS)
    repeats = np.sum(llrs[1:] == llrs[:-1])
    assert channel.slips == pytest.approx(400, rel=0.2)
    assert repeats == pytest.approx(channel.slips / 2, rel=0.2)
    assert llrs.size == SYMBOLS.size + repeats - (channel.slips - repeats)


def test_messages_are_lost_at_the_given_rate():
    channel = impaired(loss=0.2)
    assert np.mean([channel.loses_message() for _ in range(10_000)]) == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(
    "bad", [{"bsc": 0.6}, {"loss": np.nan}, {"gain": 0}, {"slip_every": -1}, {"drift_period": 0}]
)
def test_a_mistake_is_named_by_its_flag(bad):
    with pytest.raises(InputError, match="--" + next(iter(bad)).replace("_", "-")):
        Impairments(**bad)
