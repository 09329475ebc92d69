"""Seeded ceilings on error rates, on random data."""

import numpy as np
import pytest

from streamdec import Decoder, Encoder, load_code
from tests.links import decode_all, noisy_stream, wrong_bits

REGULAR = load_code("regular-2048")


def test_defaults_reach_1e_5_at_1_6_db():
    assert wrong_bits(Decoder(REGULAR), *noisy_stream(REGULAR, 3_000_000, 1.6)) <= 30


@pytest.mark.slow
def test_sum_product_on_tanner_tv_400_is_near_5e_5_at_1_5_db():
    code = load_code("tanner-tv-400")
    decoder = Decoder(code, 100, "sum-product", schedule="flooding")
    # A few dozen bursts, so the estimate is good to a factor of about 2.
    errors = sum(
        wrong_bits(decoder, *noisy_stream(code, 2_000_000, 1.5, seed)) for seed in range(4)
    )
    assert 2e-5 < errors / 8e6 < 1e-4


def test_min_star_decodes_where_min_sum_cannot():
    stream = noisy_stream(REGULAR, 2_000_000, 1.3)
    errors = wrong_bits(Decoder(REGULAR, algorithm="min-star"), *stream)
    assert 5 * errors < wrong_bits(Decoder(REGULAR), *stream)


def test_the_tail_protects_the_last_bits_like_the_middle():
    code, last = load_code("tanner-tv-155"), 62  # one constraint length of information
    decoder, tail = Decoder(code), Encoder(code).tail_length
    finished, cut_off = np.zeros(20 * last), np.zeros(20 * last)
    for seed in range(2000):
        bits, llrs = noisy_stream(code, finished.size, 1.5, seed)
        finished += decode_all(decoder, llrs)[: bits.size] != bits
        cut_off += decode_all(decoder, llrs[:-tail])[: bits.size] != bits
    middle = finished[8 * last : 16 * last].mean()
    assert 0 < finished[-last:].mean() < 1.5 * middle
    assert cut_off[-last:].mean() > 10 * middle


def test_sweeps_win_back_what_a_short_window_loses():
    stream = noisy_stream(REGULAR, 500_000, 1.9)
    assert wrong_bits(Decoder(REGULAR, 4), *stream) > 1000
    swept = Decoder(REGULAR, 4, sweeps=8)
    assert wrong_bits(swept, *stream) < 20
    swept.push(stream[1][: 100 * 2048])
    assert swept.mean_iterations == 32


def test_adaptive_effort_saves_work_on_a_good_channel():
    bits, llrs = noisy_stream(REGULAR, 1_000_000, 3.0)
    decoder = Decoder(REGULAR, adaptive=True)
    decided = decoder.push(llrs)
    assert np.array_equal(decided[: bits.size], bits[: decided.size])
    assert decoder.mean_iterations < 10


def test_adaptive_effort_survives_sudden_falls_to_the_waterfall():
    stream = noisy_stream(REGULAR, 3_000_000, lambda at: np.where(at // 150_001 % 2, 1.5, 6))
    assert wrong_bits(Decoder(REGULAR, adaptive=True), *stream) == 0
