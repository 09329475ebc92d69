"""Pilots and the interleaver, against docs/pilots.md: its words as plain loops, and its vectors."""

import cmath
import zlib

import numpy as np
import pytest

from streamdec import Encoder, InputError, Transmitter, load_code

CODE = load_code("window-4k")
DIGITS = "0110312233030230203213310120200032222330332121213103010013011130"


def data_bits(count):
    """The bytes 0, 1, 2 and so on, modulo 256."""
    return np.unpackbits(np.arange(count // 8).astype(np.uint8))


def sent(bits, pieces=1, code=CODE, **settings):
    transmitter = Transmitter(code, **settings)
    cuts = np.sort(np.random.default_rng(pieces).integers(0, bits.size, pieces - 1))
    return np.concatenate([*map(transmitter.push, np.split(bits, cuts)), transmitter.finish()])


def described_interleaver(code, symbols, depth):
    period = code.period_symbols
    periods = depth // period
    places = np.flatnonzero(code.transmitted).tolist()
    markers, mask = set(code.markers.tolist()), set(code.mask.tolist())
    prbs, fill = [1] * 23, []
    for n in range(2 * periods * period):
        prbs.append(prbs[-18] ^ prbs[-23])
        bit = places[n % period]
        fill.append((0 if bit in markers else prbs[-1]) ^ (bit in mask))
    before = periods * period
    extended = fill[:before] + symbols.tolist() + fill[before:]
    delays = [p * 2654435769 % 2**32 * (periods + 1) // 2**32 for p in range(period)]
    return [
        extended[before + n - period * delays[n % period]] for n in range(symbols.size + before)
    ]


def described_pilots(data, spacing):
    points = []
    for number, point in enumerate(data):
        if number % (spacing - 1) == 0:
            digit = int(DIGITS[number // (spacing - 1) % 64])
            points.append(cmath.exp(1j * cmath.pi * (1 + 2 * digit) / 4))
        points.append(point)
    return points


@pytest.mark.parametrize("depth", [1024, 5000, 150_000])
@pytest.mark.parametrize("pieces", [1, 300])
def test_the_interleaver_is_as_described(depth, pieces):
    bits, encoder = data_bits(80_000), Encoder(CODE)
    symbols = np.append(encoder.encode(bits), encoder.finish())
    expected = described_interleaver(CODE, symbols, depth)
    assert sent(bits, pieces, interleave=depth).tolist() == expected


@pytest.mark.parametrize("spacing", [16, 32, 64])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_pilots_are_as_described(spacing, modulation):
    bits = data_bits(12_000)
    expected = described_pilots(sent(bits, modulation=modulation), spacing)
    points = sent(bits, 2000, modulation=modulation, pilots=spacing)
    assert np.allclose(points, expected, atol=1e-6)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1, abs=0.03)


def test_bpsk_and_qpsk_put_symbols_on_i_and_then_q():
    signs = 1.0 - 2 * sent(bits := data_bits(800))
    assert np.allclose(sent(bits, modulation="bpsk"), signs)
    assert np.allclose(sent(bits, modulation="qpsk"), signs.view(complex) / 2**0.5)


@pytest.mark.parametrize(
    ("settings", "count", "crc"),
    [
        ({"interleave": 65536}, 96768, 0x9428D41C),
        ({"modulation": "qpsk", "pilots": 32}, 16649, 0xA0F8B466),
        ({"modulation": "qpsk", "pilots": 16, "interleave": 65536}, 51610, 0xE7D579AE),
    ],
)
def test_the_published_vectors(settings, count, crc):
    out = sent(data_bits(8192), code=load_code("window-16k"), **settings)
    signs = out.view(np.float32) < 0 if "pilots" in settings else out
    assert (out.size, zlib.crc32(np.packbits(signs))) == (count, crc)


def test_a_transmitter_starts_afresh_after_finish():
    transmitter = Transmitter(
        CODE, modulation="8psk", pilots=16, interleave=4096, differential=True
    )
    first, second = (np.append(transmitter.push([1, 0, 0]), transmitter.finish()) for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("window-4k", {"pilots": 32}, "complex samples"),
        ("window-4k", {"pilots": 20, "modulation": "qpsk"}, "16, 32 or 64"),
        ("window-4k", {"pilots": 32.0, "modulation": "qpsk"}, "whole number"),
        ("window-4k", {"interleave": 1000}, "at least a period"),
        ("window-4k", {"interleave": 2**26 + 1}, "to 67108864"),
        ("tanner-tv-155", {"interleave": 10_000}, "needs a window code"),
        ("tanner-tv-155", {"pilots": 32, "modulation": "qpsk"}, "need a window code"),
    ],
)
def test_bad_settings_are_refused_by_name(name, settings, cause):
    with pytest.raises(InputError, match=cause):
        Transmitter(load_code(name), **settings)
