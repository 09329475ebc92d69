"""What would be error floors: trapping sets, and wrong bits that later ones make up for."""

from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from streamdec import Code, Decoder, Encoder, load_code
from streamdec.pipeline.window import memory, rescue
from tests.links import noisy_stream, wrong_bits
from tests.pipeline.plain import PlainWindow
from tests.pipeline.test_window import SHORT, code_bit_llrs

# Code bits that long runs left wrong together, from the start of a period
TRAPPING_SETS = {
    "window-16k": [
        [1632, 1664, 1971, 2003, 2563, 2627],
        [1618, 1682, 2449, 2481, 2942, 2974, 3233, 3265],
        [2485, 2752, 2784, 3893, 3925, 4204, 4236, 4889],
    ],
    "window-4k": [
        [66, 378, 410, 671, 735, 789, 917, 979, 1011, 1205, 1225, 1457, 1640, 1828, 1997]
    ],
}


def biased(code, bits, llrs, positions, bias):
    """Push the noise on those code bits against what was sent."""
    periods, places = np.divmod(positions, code.period_bits)
    symbols = periods * code.period_symbols + np.cumsum(code.transmitted)[places] - 1
    symbols = symbols[code.transmitted[places]]
    llrs[symbols] -= bias * (1 - 2.0 * Encoder(code).encode(bits)[symbols])
    return bits, llrs


def trapped(name, ebn0_db, count, seed=0):
    """A stream that meets a trapping set in every fourth delay, at a mean LLR of −2."""
    code, sets = load_code(name), TRAPPING_SETS[name]
    bits, llrs = noisy_stream(
        code, (count + 1) * 4 * code.window * code.period_information, ebn0_db, seed
    )
    starts = (4 * np.arange(count) + 2) * code.window * code.period_bits
    positions = np.concatenate([start + sets[k % len(sets)] for k, start in enumerate(starts)])
    return biased(code, bits, llrs, positions, 2 + 2 * 10 ** (ebn0_db / 10))


# The set of window-4k is longer than the look-ahead, so a few bits may leave before it shows.
@pytest.mark.parametrize(
    ("name", "ebn0_db", "left"), [("window-16k", 1.3, 0), ("window-4k", 2.1, 20)]
)
def test_trapping_sets_are_mended(name, ebn0_db, left, monkeypatch):
    code, stream = load_code(name), trapped(name, ebn0_db, 100)
    assert wrong_bits(Decoder(code), *stream) <= left
    monkeypatch.setattr(memory, "rescue", lambda window: None)
    assert wrong_bits(Decoder(code), *stream) > 50 + 20 * left


def test_a_code_of_ones_own_is_rescued_too():
    own = Code(
        160, 96, 8, SHORT.edges, punctured=SHORT.punctured, mask=SHORT.mask, markers=SHORT.markers
    )
    assert wrong_bits(Decoder(own, 4, schedule="window"), *trapped("window-4k", 2.1, 100)) <= 20


@pytest.mark.parametrize("size", [128, 5001])
def test_chunking_changes_no_rescue(size):
    _, llrs = trapped("window-4k", 1.2, 10)
    whole, cut = Decoder(SHORT), Decoder(SHORT)
    pieces = [cut.push(llrs[at : at + size]) for at in range(0, llrs.size, size)]
    assert np.array_equal(np.concatenate(pieces), whole.push(llrs))
    assert cut.mean_iterations == whole.mean_iterations


@pytest.mark.parametrize(
    ("seed", "sweeps", "rule"), [(0, 24, "rescue"), (35, 24, "guess"), (16, 6, "failed rescue")]
)
def test_bits_and_effort_are_the_plain_models(seed, sweeps, rule):
    llrs = trapped("window-4k", 2.1, 1, seed)[1][: 4 * 4096]
    model = PlainWindow(SHORT, code_bit_llrs(SHORT, llrs), 4, 4 * sweeps)
    decoder = Decoder(SHORT, output="code", sweeps=sweeps)
    assert np.array_equal(decoder.push(llrs), model.decisions())
    assert decoder.mean_iterations == pytest.approx(model.effort / 128)
    assert rule in model.rules


def test_a_weak_pair_stays_mended_until_it_leaves():
    """The file has six periods from a long run at 4.4 dB, in units of 0.2 towards what was sent.
    A rescue mends its two wrong bits in a few sweeps, long before their posteriors have grown."""
    code, heard = load_code("window-2k"), np.load(Path(__file__).with_name("weak_pair.npy"))
    bits = np.random.default_rng(0).integers(0, 2, 20 * heard.size // 2, dtype=np.uint8)
    signs = 1 - 2.0 * Encoder(code).encode(bits)
    decided = Decoder(code).push(signs * np.resize(heard, signs.size) / 5)
    assert np.array_equal(decided, bits[: decided.size])


def test_the_edge_of_a_silence_is_not_taken_for_a_trapping_set(monkeypatch):
    monkeypatch.setattr(rescue, "_WideCopy", copy := Mock())
    monkeypatch.setattr(memory, "rescue", stuck := Mock(wraps=rescue.rescue))
    code = load_code("window-64k")
    _, llrs = noisy_stream(code, 100_000, 0.9)
    llrs[:70_000] = 0
    Decoder(code).push(llrs)
    assert stuck.called and not copy.called


def with_weak_pairs(code, seed):
    """Some bits of degree 2 are biased, each with a bit of its own step that shares its check."""
    check, bit, delay = code.edges.T
    degrees, is_own_step = np.bincount(bit), (delay == 0) & (check // 96 == bit // 160)
    of_two, of_three = (dict(code.edges[is_own_step & (degrees[bit] == d), :2]) for d in (2, 3))
    pairs = [(of_two[check], of_three[check]) for check in sorted(of_two.keys() & of_three)]
    bits, llrs = noisy_stream(code, 2_000_000, 2, seed)
    starts = np.arange(bits.size // code.period_information)[:, None] * code.period_bits
    return biased(code, bits, llrs, (starts + np.ravel(pairs[::32])).ravel(), 7)


def test_a_wrong_pair_does_not_leave_while_later_bits_make_up_for_it(monkeypatch):
    code = load_code("window-16k")
    stream = with_weak_pairs(code, seed=17)
    assert wrong_bits(Decoder(code), *stream) == 0
    monkeypatch.setattr(memory, "look_ahead", lambda span, length: (3 * span // 2,) * 2)
    assert wrong_bits(Decoder(code), *stream) > 0
