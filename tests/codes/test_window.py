"""Window codes: their construction, their stream, and their files."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from streamdec import Decoder, Encoder, InputError, codes, load_code
from streamdec.codes.construction.families import extended_ar4ja
from streamdec.codes.construction.window import window_code
from tests.links import decode_all, noisy_stream, wrong_bits
from tests.pipeline.test_window import SHORT, WINDOW_CODES
from tests.sweeps import swept

REGULAR = codes.BlockCode.from_matrix([[3, 3]])


def code_bits(code, bits):
    """Whole periods of code bits, by solving each check for its last bit."""
    periods = bits.size // code.period_information
    word = np.zeros(periods * code.period_bits, np.uint8)
    word[np.tile(code.information, periods)] = bits[: periods * code.period_information]
    matrix = code.parity_check_matrix(word.size)
    for row in sorted(np.split(matrix.indices, matrix.indptr[1:-1]), key=max):
        word[row.max()] = word[row].sum() % 2
    assert not (matrix @ word % 2).any()
    return word.reshape(periods, -1)


@pytest.mark.parametrize("name", ["window-4k", "window-16k-r34"])
@pytest.mark.parametrize("piece", [37, 3001, 10**6])
def test_the_stream_is_the_codeword_with_markers_and_the_mask(name, piece):
    code = load_code(name)
    bits = np.random.default_rng(0).integers(0, 2, 5 * code.period_information, dtype=np.uint8)
    expected = code_bits(code, bits)
    expected[:, code.markers] = 0
    expected[:, code.mask] ^= 1
    encoder = Encoder(code)
    symbols = [encoder.encode(bits[at : at + piece]) for at in range(0, bits.size, piece)]
    assert np.array_equal(np.concatenate(symbols), expected[:, code.transmitted].ravel())


@pytest.mark.parametrize("name", WINDOW_CODES)
def test_the_rate_is_exact_and_the_tail_is_at_most_one_delay(name):
    code = load_code(name)
    digits = name.partition("-r")[2] or "12"
    assert code.rate == int(digits[0]) / int(digits[1:])
    encoder = Encoder(code)
    encoder.encode([1])
    assert encoder.finish().size <= codes.summarise(code)["delay_symbols"]


@pytest.mark.parametrize("name", WINDOW_CODES)
@pytest.mark.parametrize("bit", [0, 1])
def test_constant_data_gives_transitions(name, bit):
    symbols = Encoder(load_code(name)).encode(np.full(50_000, bit))
    assert np.diff(np.flatnonzero(np.diff(symbols))).max() < 25
    assert symbols.mean() == pytest.approx(0.5, abs=0.05)


def _turned(llrs):
    """The seven other orientations of QPSK."""
    i, q = llrs[0::2], llrs[1::2]
    pairs = [(a * x, b * y) for x, y in ((i, q), (q, i)) for a in (1, -1) for b in (1, -1)]
    return [np.stack(pair, axis=1).ravel() for pair in pairs[1:]]


@pytest.mark.parametrize("name", swept(WINDOW_CODES, quick=["window-4k", "window-16k"]))
@pytest.mark.parametrize("data", ["random", "zeros"])
def test_no_shift_or_orientation_decodes_to_a_codeword(name, data):
    """Each begins half way through a stream that was right, which is the likeliest way in."""
    code = load_code(name)
    periods = 2 * code.window + 2
    bits = np.random.default_rng(0).integers(0, 2, 2 * periods * code.period_information)
    llrs = 8 - 16.0 * Encoder(code).encode(bits * (data == "random"))
    right, later = np.split(llrs, 2)
    step = code.period_symbols // code.period
    shifted = [
        np.roll(later, shift) for shift in (1, -1, 2, 16, 32, step, code.period_symbols // 2)
    ]
    matrix = code.parity_check_matrix(2 * periods * code.period_bits)
    decoder = Decoder(code, output="code")

    def unsatisfied_share(rest):
        syndrome = matrix @ decode_all(decoder, np.append(right, rest)) % 2
        return syndrome.reshape(2 * periods, -1)[periods + 2 : -2].mean(axis=1).min()

    assert unsatisfied_share(later) == 0
    assert min(map(unsatisfied_share, shifted + _turned(later))) > 0.05


@pytest.mark.parametrize("name", WINDOW_CODES)
def test_no_other_shift_of_the_mask_is_like_it(name):
    signs = np.ones(load_code(name).period_bits)
    signs[load_code(name).mask] = -1
    spectrum = np.fft.rfft(signs[load_code(name).transmitted])
    likeness = np.fft.irfft(np.abs(spectrum) ** 2)
    assert np.abs(likeness[1:]).max() < 0.15 * likeness[0]


@pytest.mark.parametrize(
    ("protograph", "delay", "ebn0_db"),
    [
        (REGULAR, 8000, 2.2),
        (extended_ar4ja(Fraction(1, 2)), 2048, 3.0),
        (extended_ar4ja(Fraction(7, 8)), 20_000, 4.2),
        (codes.BlockCode.from_matrix([[1, 1, 1, 1, 1]] * 3), 10_000, 2.2),
    ],
)
def test_other_delays_and_protographs_make_working_codes(protograph, delay, ebn0_db):
    code = window_code(protograph, delay)
    assert 0.8 * delay < codes.summarise(code)["delay_symbols"] <= delay
    assert wrong_bits(Decoder(code), *noisy_stream(code, 200_000, ebn0_db)) == 0
    assert code != window_code(protograph, delay, seed=2)


@pytest.mark.parametrize("seed", range(20))
def test_the_shortest_delay_works_with_every_seed(seed):
    assert window_code(codes.ar4ja_protograph("1/2"), 2048, seed).rate == 1 / 2


@pytest.mark.parametrize(
    ("protograph", "delay", "message"),
    [
        (REGULAR, 100, "from 1024 to"),
        (REGULAR, 10**7, "delay must be from"),
        (codes.BlockCode.from_matrix([[1, 1], [1, 1]]), 9000, "more columns than rows"),
        (codes.BlockCode.from_matrix([[2, 2, 2]], punctured=[0, 1]), 9000, "each punctured column"),
    ],
)
def test_impossible_requests_are_named(protograph, delay, message):
    with pytest.raises(InputError, match=message):
        window_code(protograph, delay)


def test_only_a_code_that_needs_version_2_is_saved_as_that(tmp_path):
    path = tmp_path / "code.json"
    for code, version in (SHORT, 2), (replace(SHORT, mask=(), markers=(), window=None), 1):
        codes.save_code(code, path)
        assert json.loads(path.read_text())["version"] == version
        assert (load_code(path), load_code(path).window) == (code, code.window)
    assert code != SHORT


@pytest.mark.parametrize(
    "fields", [{"mask": [1280]}, {"markers": [-1]}, {"mask": [0.5]}, {"window": 1}, {"window": "4"}]
)
def test_bad_window_fields_are_refused(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        replace(SHORT, **fields)
