"""Complex samples, and what a radio's loops may do to them. It shares no code with the receiver."""

from itertools import product

import numpy as np

from streamdec import Encoder
from streamdec.framing.modulation import MODULATIONS, Orientation
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings

_LONG = 1 + 2**0.5
POINTS = {
    "bpsk": [1, -1],
    "qpsk": [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j],
    "8psk": [
        *(_LONG + 1j, -_LONG + 1j, _LONG - 1j, -_LONG - 1j),
        *(1 + _LONG * 1j, -1 + _LONG * 1j, 1 - _LONG * 1j, -1 - _LONG * 1j),
    ],
    "16qam": [
        complex((1 - 2 * a) * (2 - (1 - 2 * c)), (1 - 2 * b) * (2 - (1 - 2 * d)))
        for a, b, c, d in product((0, 1), repeat=4)
    ],
}
# What each needs beyond BPSK's Eb/N0 at rate 1/2, roughly
EXTRA_DB = {"bpsk": 0, "qpsk": 0, "8psk": 1.7, "16qam": 2.5}


def random_bits(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)


def noise(count, deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, 2 * count).view(complex)


def on_air(code, bits, points, ebn0_db, seed=0):
    """A finished stream, at a mean energy of 1."""
    encoder, points = Encoder(code), np.array(POINTS.get(str(points), points))
    symbols, width = np.append(encoder.encode(bits), encoder.finish()), int(np.log2(points.size))
    groups = np.append(symbols, np.zeros(-symbols.size % width, int)).reshape(-1, width)
    clean = points[groups @ 2 ** np.arange(width)[::-1]] / np.sqrt(np.mean(np.abs(points) ** 2))
    return clean + noise(clean.size, (2 * code.rate * width * 10 ** (ebn0_db / 10)) ** -0.5, seed)


def oriented(samples, orientation):
    degrees, mirrored, stagger = orientation
    turned = (samples.conj() if mirrored else samples) * np.exp(1j * np.radians(degrees))
    return turned.real + 1j * np.roll(turned.imag, stagger)


def orientations(modulation):
    step = {"bpsk": 180, "8psk": 45}.get(modulation, 90)
    staggers = (0, 1, -1) if modulation == "qpsk" else (0,)
    mirrors = (False,) if modulation == "bpsk" else (False, True)
    return [Orientation(d, m, s) for s, m, d in product(staggers, mirrors, range(0, 360, step))]


def values(samples, modulation="qpsk"):
    return samples.real.copy() if modulation == "bpsk" else samples.view(float)


def receiver(code, modulation, **settings):
    chosen = MODULATIONS[modulation] if isinstance(modulation, str) else modulation
    return Receiver(
        code, ReceiverSettings(auto_scale=True, sync=True, modulation=chosen, **settings)
    )


def carrier(count, offset=0.0, degrees=0.0, drift=0.0, k=0, doppler=0.0, seed=0):
    """A complex gain for each point: a random walk of the phase, and Jakes's fading."""
    rng, time = np.random.default_rng([seed, 1]), np.arange(count)
    cycles = rng.random() + offset * time + drift / 2 * time**2
    gain = np.exp(2j * np.pi * cycles + 1j * np.cumsum(rng.normal(0, np.radians(degrees), count)))
    if not doppler:
        return gain
    frequencies = np.fft.fftfreq(size := 1 << count.bit_length()) / doppler
    spectrum = (abs(frequencies) < 1) / np.sqrt(np.maximum(1 - frequencies**2, 1e-3))
    scatter = np.fft.ifft(np.sqrt(spectrum) * noise(size, 1, [seed, 2]))[:count]
    return gain * (k**0.5 + scatter / np.sqrt(np.mean(abs(scatter) ** 2))) / (k + 1) ** 0.5
