"""The carrier and the smooth fading, against their theoretical statistics."""

import numpy as np
import pytest
from scipy import special, stats

from streamdec import InputError
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.framing.modulation import MODULATIONS

COUNT = 1 << 19
SYMBOLS = np.random.default_rng(0).integers(0, 2, COUNT, np.uint8)
POINTS = ((1 - 2.0 * SYMBOLS).view(complex) / np.sqrt(2)).astype(np.complex64)


def channel(ebn0_db=100.0, modulation="qpsk", pilots=0, seed=1, **impairments):
    chosen = MODULATIONS[modulation]
    return ImpairedChannel(ebn0_db, 0.5, seed, Impairments(**impairments), chosen, pilots)


def gains(count=COUNT, **settings):
    return channel(**settings).transmit(np.ones(count, np.complex64)).view(np.complex64)


def correlation(values, lags):
    return np.array([np.vdot(values[: values.size - lag], values[lag:]) for lag in lags]) / COUNT


@pytest.mark.parametrize("offset", [0.01, -0.3, 1e-6])
def test_the_offset_turns_each_point_by_as_much(offset):
    turned = gains(frequency_offset=offset)
    expected = turned[0] * np.exp(2j * np.pi * offset * np.arange(COUNT))
    assert abs(turned - expected).max() < 2e-4
    assert abs(turned[0]) == pytest.approx(1, abs=1e-4)


def test_the_carrier_starts_at_any_phase():
    phases = [np.angle(gains(1, seed=seed, phase_noise=0.1)[0]) for seed in range(60)]
    assert stats.kstest(phases, "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


def test_phase_noise_is_a_gaussian_random_walk():
    phase = np.degrees(np.unwrap(np.angle(gains(phase_noise=1.5).astype(complex))))
    assert stats.kstest(np.diff(phase), "norm", (0, 1.5)).pvalue > 0.01
    assert np.diff(phase[::100]).std() == pytest.approx(15, rel=0.04)


@pytest.mark.parametrize("doppler", [0.013, 0.2])
def test_rayleigh_fading_has_jakes_spectrum(doppler):
    fades, lags = gains(doppler=doppler), np.arange(0, 3 / doppler, 0.2 / doppler).astype(int)
    assert correlation(fades, lags) == pytest.approx(
        special.j0(2 * np.pi * doppler * lags), abs=0.04
    )
    power = abs(np.fft.fft(fades * np.hanning(COUNT))) ** 2
    assert power[abs(np.fft.fftfreq(COUNT)) > 1.05 * doppler].sum() < 2e-3 * power.sum()


def test_fades_come_as_often_as_rice_says():
    below = abs(gains(doppler=0.01)) < 0.5
    expected = np.sqrt(2 * np.pi) * 0.01 * 0.5 * np.exp(-0.25) * COUNT
    assert np.sum(below[1:] & ~below[:-1]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("k", [None, 0, 4, 30])
def test_the_amplitude_is_rician(k):
    amplitudes, k = abs(gains(doppler=0.05, rician_k=k)), k or 0
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(amplitudes[::7], rice.cdf).statistic < 0.012


def test_lognormal_fading_keeps_the_mean_power():
    amplitudes = abs(gains(doppler=0.05, lognormal_db=3))
    mean = -(3**2) * np.log(10) / 20
    assert stats.kstest(20 * np.log10(amplitudes[::7]), "norm", (mean, 3)).statistic < 0.012
    assert np.mean(amplitudes**2) == pytest.approx(1, rel=0.02)


def test_lognormal_and_rician_fading_multiply():
    both = gains(20_000, doppler=0.05, rician_k=4, lognormal_db=3)
    rician = gains(20_000, doppler=0.05, rician_k=4)
    lognormal = gains(20_000, doppler=0.05, lognormal_db=3)
    assert abs(both / rician) == pytest.approx(abs(lognormal), rel=0.02)


@pytest.mark.parametrize("pilots", [0, 16, 64])
def test_eb_pays_for_the_pilots(pilots):
    noise = channel(3.0, pilots=pilots).transmit(POINTS).view(np.complex64) - POINTS
    bits_a_point = 1 - 1 / pilots if pilots else 1
    assert np.mean(abs(noise) ** 2) == pytest.approx(1 / bits_a_point / 10**0.3, rel=0.006)


@pytest.mark.parametrize(("modulation", "sent"), [("real", SYMBOLS), ("qpsk", POINTS)])
def test_errors_in_rayleigh_fading_are_the_textbooks(modulation, sent):
    faded = channel(10.0, modulation, doppler=0.05)
    values, expected = faded.transmit(sent), (1 - np.sqrt(5 / 6)) / 2
    assert faded.errors / faded.compared == pytest.approx(expected, rel=0.03)
    if modulation == "real":
        assert np.mean(stats.logistic.sf(abs(values))) == pytest.approx(expected, rel=0.03)


def test_symbols_meet_the_same_channel_as_their_points_on_the_scale_of_llrs():
    from_symbols = channel(3.0, frequency_offset=0.01).transmit(SYMBOLS)
    from_points = channel(3.0, frequency_offset=0.01).transmit(POINTS)
    assert from_symbols == pytest.approx(2 * np.sqrt(2) * 10**0.3 * from_points, abs=1e-4)


@pytest.mark.parametrize("doppler", [1e-5, 0.003, 0.4])
def test_the_seed_matters_and_the_cuts_do_not(doppler):
    everything = {"frequency_offset": 0.01, "phase_noise": 1, "rician_k": 2, "lognormal_db": 2}
    everything |= {"doppler": doppler, "ebn0_db": 3, "burst_every": 3000, "slip_every": 500}
    whole, cut = channel(**everything), channel(**everything)
    cuts = np.sort([0, 1, 9, 9, *np.random.default_rng(2).integers(0, POINTS.size, 300)])
    values = whole.transmit(POINTS)
    assert np.array_equal(np.concatenate([*map(cut.transmit, np.split(POINTS, cuts))]), values)
    assert (cut.errors, cut.compared) == (whole.errors, whole.compared)
    assert not np.array_equal(channel(seed=2, **everything).transmit(POINTS), values)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"doppler": -1}, "--doppler must be"),
        ({"frequency_offset": np.nan}, "--frequency-offset must be"),
        ({"rician_k": 4}, "--rician-k needs --doppler"),
        ({"lognormal_db": 2}, "--lognormal-db needs --doppler"),
        ({"doppler": 0.01, "fading_block": 9}, "not both"),
        ({"phase_noise": 1, "modulation": "real"}, "--phase-noise needs complex samples"),
        ({"bsc": 0.1, "pilots": 32}, "--bsc"),
    ],
)
def test_a_mistake_is_named(bad, message):
    with pytest.raises(InputError, match=message):
        channel(**bad)
