import numpy as np
import pytest

from streamdec.recordings.oversampling import Excerpts

SYMBOLS = np.random.default_rng(0).choice([-1.0, 1.0], (2, 40_000))


def estimate(samples, noise):
    numbers = np.ascontiguousarray(samples).view(float)
    numbers = numbers + np.random.default_rng(1).normal(0, noise * numbers.std(), numbers.size)
    excerpts = Excerpts(np.iscomplexobj(samples))
    for piece in np.split(numbers, range(0, numbers.size, 30_001)):
        excerpts.offer(piece)
    return excerpts.samples_per_symbol()


def shaped(symbols, factor, roll_off=0.35):
    """Root-raised-cosine pulses, made in the frequency domain."""
    spectrum = np.tile(np.fft.fft(symbols), factor)
    beyond = np.abs(np.fft.fftfreq(spectrum.size, 1 / factor)) - (1 - roll_off) / 2
    return np.fft.ifft(spectrum * np.cos(np.pi / 2 * np.clip(beyond / roll_off, 0, 1)))


@pytest.mark.parametrize("factor", [2, 3, 4, 8, 20])
def test_the_samples_of_a_symbol_are_counted(factor):
    signal = shaped(SYMBOLS[0] + 1j * SYMBOLS[1], factor)
    turning = signal * np.exp(0.01j * np.arange(signal.size))
    for samples in np.repeat(SYMBOLS[0], factor), signal.real + 3, turning:
        assert estimate(samples, noise=0.7) == pytest.approx(factor, rel=0.15)


def test_symbols_are_not_taken_for_samples():
    runs = np.where(np.arange(40_000) % 3000 < 1500, 1, SYMBOLS[0])
    for samples in SYMBOLS[0], SYMBOLS[0] + 5, runs, SYMBOLS[0] * (1 + 1j), np.ones(40_000):
        assert estimate(samples, noise=0.3) == 1


@pytest.mark.parametrize("cycles", [0.002, 0.004, 0.0371])
def test_a_tone_is_not_taken_for_oversampling(cycles):
    assert estimate(SYMBOLS[0] + np.cos(2 * np.pi * cycles * np.arange(40_000)), noise=0.3) == 1
