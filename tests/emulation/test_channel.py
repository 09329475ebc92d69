import numpy as np
import pytest
from scipy import stats

from streamdec import InputError
from streamdec.emulation.channel import Channel
from streamdec.emulation.noise import Noise, box_muller


def transformed(words):
    noise = np.empty(2 * words.size, np.float32)
    box_muller(words, noise)
    return noise


def test_noise_is_white_and_normal():
    noise = Noise(1).take(1 << 21).astype(float)
    assert stats.kstest(noise, "norm").pvalue > 0.01
    for lag in (1, 2, 3):
        for series in (noise, noise**2):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4 / np.sqrt(noise.size)


def test_series_match_the_library_functions_at_every_radius():
    rng = np.random.default_rng(2)
    radial = (2 ** rng.uniform(0, 40, 100_000)).astype(np.uint64) - 1
    angular = rng.integers(0, 1 << 23, radial.size, np.uint64)
    radius = stats.rayleigh.isf((radial + 0.5) / 2**40)
    exact = radius * np.exp(1j * np.pi * ((angular + 0.5) / 2**23 - 0.5))
    assert abs(transformed(radial << 24 | angular).view(np.complex64) - exact).max() < 1e-5


@pytest.mark.parametrize("sigmas", [3, 4, 5, 6, 6.5])
def test_tail_probability(sigmas):
    """Only words with leading zeros reach the tail: draw those alone, and weigh them."""
    zeros = int(sigmas**2 / 2 / np.log(2))
    words = np.random.SFC64(3).random_raw(1 << 20)
    noise = transformed(words >> (24 + zeros) << 24 | words & 0xFFFFFF)
    for tail in (noise > sigmas, noise < -sigmas):
        assert tail.mean() / 2**zeros == pytest.approx(stats.norm.sf(sigmas), rel=0.02)


def test_extreme_words_stay_finite():
    noise = transformed(np.array([0, 2**64 - 1], np.uint64))
    assert abs(noise).max() == pytest.approx(7.54, abs=0.01)


def test_llrs_are_true_and_err_as_bpsk_does():
    symbols = np.random.default_rng(4).integers(0, 2, 1 << 20, np.uint8)
    llrs = Channel(3.0, 0.4, seed=5).transmit(symbols)
    expected = stats.norm.sf(np.sqrt(2 * 0.4 * 10**0.3))
    assert np.mean((llrs < 0) != symbols) == pytest.approx(expected, rel=0.01)
    assert np.mean(1 / (1 + np.exp(abs(llrs)))) == pytest.approx(expected, rel=0.01)


def test_output_depends_on_the_seed_and_not_on_the_cuts():
    symbols = np.random.default_rng(6).integers(0, 2, 50_001, np.uint8)
    whole, channel = Channel(1.0, 0.5, seed=7).transmit(symbols), Channel(1.0, 0.5, seed=7)
    pieces = [channel.transmit(part) for part in np.split(symbols, [0, 1, 1, 2, 5, 8, 20_001])]
    assert np.array_equal(np.concatenate(pieces), whole)
    assert not np.array_equal(Channel(1.0, 0.5, seed=8).transmit(symbols), whole)


@pytest.mark.parametrize(("ebn0_db", "rate"), [(np.nan, 0.5), (1e9, 0.5), (1, 0)])
def test_impossible_channels_are_refused(ebn0_db, rate):
    with pytest.raises(InputError):
        Channel(ebn0_db, rate)
