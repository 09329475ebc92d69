"""The window schedule: against a plain model, and the promises that it shares with the ring."""

import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from unittest.mock import Mock

import numpy as np
import pytest

from streamdec import Code, Decoder, Encoder, InputError, codes, load_code
from streamdec.codes.catalog import BUILT_IN
from streamdec.codes.construction.families import extended_ar4ja
from streamdec.codes.construction.window import window_code
from streamdec.pipeline.pipeline import Pipeline
from streamdec.pipeline.settings import DecoderOptions
from streamdec.pipeline.window import memory
from tests.links import decode_all, noisy_stream, wrong_bits
from tests.pipeline.plain import PlainWindow
from tests.sweeps import swept
from tools.qef_study.healing import healing_time
from tools.qef_study.point import Point

SHORT = load_code("window-4k")
WINDOW_CODES = [name for name in BUILT_IN if name.startswith("window-")]
# Each other rate compiles a kernel of its own.
QUICK_CODES = [
    "window-2k",
    "window-4k",
    "window-16k",
    "window-64k",
    "window-16k-r14",
    "window-16k-r45",
]
# Any permutations, with steps that are all alike, and with steps that differ.
COUPLED = codes.coupled(32, period=4)
UNEVEN = codes.random_lifting(
    Code(2, 1, 2, [(0, 0, 0), (0, 1, 0), (0, 2, 1), (0, 3, 2), (0, 0, 1), (1, 2, 0), (1, 3, 0),
                   (1, 1, 1), (1, 0, 2), (1, 3, 1), (1, 1, 0), (1, 2, 2)]),
    32,
)  # fmt: skip


def code_bit_llrs(code, llrs):
    periods = llrs.size // code.period_symbols
    full = np.zeros((periods, code.period_bits), np.float32)
    full[:, code.transmitted] = llrs[: periods * code.period_symbols].reshape(periods, -1)
    full[:, code.mask] *= -1
    full[:, code.markers] = 0
    return full.ravel()


@pytest.mark.parametrize(
    ("code", "sweeps", "rules"),
    [
        (SHORT, 24, {"offset", "corrected", "rest"}),
        (SHORT, 2, {"offset", "limit"}),
        pytest.param(load_code("window-16k-r45"), 8, {"offset", "rest"}, marks=pytest.mark.slow),
        (window_code(extended_ar4ja(Fraction(1, 4)), 4096), 8, {"offset", "corrected"}),
        pytest.param(COUPLED, 8, {"offset", "corrected"}, marks=pytest.mark.slow),
        (UNEVEN, 8, {"offset", "corrected"}),
    ],
)
def test_bits_and_effort_are_the_plain_models(code, sweeps, rules):
    span = code.constraint_length * code.period_symbols // code.period_bits
    near_the_waterfall = 2.6 if code.rate > 0.5 else 1.0 if code.rate > 0.3 else 0.6

    def ebn0_db(symbol):
        return np.select([symbol < 8 * span, symbol < 24 * span], [4, near_the_waterfall], -10)

    _, llrs = noisy_stream(code, round(32 * span * code.rate), ebn0_db, finish=False)
    llrs = llrs[: 32 * span]
    model = PlainWindow(code, code_bit_llrs(code, llrs), 4, 4 * sweeps)
    decoder = Decoder(code, 4, output="code", schedule="window", sweeps=sweeps)
    assert np.array_equal(decoder.push(llrs), model.decisions())
    assert decoder.mean_iterations == pytest.approx(model.effort / (32 * model.span))
    assert rules <= model.rules


# The most symbols of delay, and an Eb/N0 just above the waterfall
PROMISED = {
    "window-2k": (2048, 1.75),
    "window-4k": (4096, 1.5),
    "window-16k": (16384, 1.0),
    "window-64k": (65536, 0.75),
    "window-16k-r14": (16384, 0.3),
    "window-16k-r13": (16384, 0.45),
    "window-16k-r23": (16384, 1.8),
    "window-16k-r34": (16384, 2.35),
    "window-16k-r45": (16384, 2.8),
    "window-16k-r910": (16384, 3.95),
    "window-64k-r14": (65536, 0.0),
    "window-64k-r13": (65536, 0.2),
    "window-64k-r23": (65536, 1.55),
    "window-64k-r34": (65536, 2.1),
    "window-64k-r45": (65536, 2.55),
    "window-64k-r910": (65536, 3.7),
}


@pytest.mark.parametrize("name", swept(WINDOW_CODES, quick=QUICK_CODES))
def test_the_name_alone_gives_the_delay_and_the_waterfall(name):
    most_symbols, ebn0_db = PROMISED[name]
    code = load_code(name)
    decoder = Decoder(code)
    assert decoder.delay == code.window * code.constraint_length
    assert (
        0.9 * most_symbols < decoder.delay * code.period_symbols / code.period_bits <= most_symbols
    )
    assert wrong_bits(decoder, *noisy_stream(code, 1_000_000, ebn0_db)) == 0


@pytest.mark.parametrize("iterations", [None, 1, 7])
def test_the_delay_is_exact(iterations):
    decoder, step = Decoder(SHORT, iterations, output="code"), 128
    assert decoder.delay == (iterations or 4) * SHORT.constraint_length
    _, llrs = noisy_stream(SHORT, 10_000, 1.0)
    held = decoder.delay // SHORT.bits_per_step * step
    assert decoder.push(llrs[: held + step - 1]).size == 0
    assert decoder.push(llrs[held + step - 1 : held + step]).size == SHORT.bits_per_step


@pytest.mark.parametrize("size", [1, 31, 1000, 4097])
def test_chunking_changes_nothing(size):
    _, llrs = noisy_stream(SHORT, 10_000, 0.8)
    llrs[[5, 700, 4000, 4001]] = np.nan, np.inf, -np.inf, 1e30
    llrs[2000:2100] = np.arange(100) / 10 - 5  # halves, which round to even
    decoder = Decoder(SHORT)
    whole = decode_all(decoder, llrs)
    pieces = [decoder.push(llrs[at : at + size]) for at in range(0, llrs.size, size)]
    assert np.array_equal(np.concatenate([*pieces, decoder.flush()]), whole)


def test_a_code_that_punctures_part_of_a_group_gives_the_plain_models_bits():
    code = replace(UNEVEN, punctured=np.flatnonzero(~UNEVEN.information)[[1, 7, 40]])
    llrs = noisy_stream(code, 3000, 1.5)[1][: 40 * code.period_symbols]
    decoder = Decoder(code, 4, output="code", schedule="window", sweeps=8)
    pieces = [decoder.push(piece) for piece in np.array_split(llrs, 7)]
    model = PlainWindow(code, code_bit_llrs(code, llrs), 4, 32)
    assert np.array_equal(np.concatenate(pieces), model.decisions())


def pipeline_for(code, **options):
    return Pipeline(code, DecoderOptions(**options).for_code(code))


@pytest.mark.parametrize("scale", [0.2, -0.2, -0.3])
def test_int8_symbols_give_what_their_floats_give(scale):
    _, llrs = noisy_stream(SHORT, 10_000, 1.0)
    values = np.clip(np.rint(llrs / scale), -128, 127).astype(np.int8)
    values[[100, 200]] = -128, 127
    whole, cut = pipeline_for(SHORT), pipeline_for(SHORT)
    pieces = [cut.push(piece, scale) for piece in np.array_split(values, 77)]
    assert np.array_equal(np.concatenate(pieces), whole.push(values * np.float32(scale)))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.usefixtures("short_segments")
def test_only_steps_whose_checks_hold_as_they_left_have_the_largest_posteriors(threads):
    _, llrs = noisy_stream(SHORT, 500_000, 0.9)
    posteriors = pipeline_for(SHORT, threads=threads).push(llrs).astype(int)
    syndrome = SHORT.parity_check_matrix(posteriors.size) @ (posteriors < 0).astype(int) % 2
    is_broken = syndrome.reshape(-1, SHORT.checks_per_step).any(axis=1)
    sizes = np.abs(posteriors).reshape(-1, SHORT.bits_per_step)
    is_proven, is_sure = (sizes >= 127).any(axis=1), np.isin(sizes, [0, 126, 127]).all(axis=1)
    assert np.array_equal(is_proven, is_sure & ~is_broken)
    assert is_proven.mean() > 0.5 and (is_sure & is_broken).any()


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "min-star"},
        {"algorithm": "sum-product"},
        {"schedule": "layered"},
        {"schedule": "flooding", "algorithm": "sum-product", "iterations": 40},
    ],
    ids=str,
)
def test_the_other_rules_and_schedules_decode_a_window_code(settings):
    assert wrong_bits(Decoder(SHORT, **settings), *noisy_stream(SHORT, 100_000, 1.6)) == 0


@pytest.mark.parametrize("sweeps", [1, 3])
def test_effort_stays_within_its_limit_and_two_delays_of_credit(sweeps):
    _, llrs = noisy_stream(SHORT, 200_000, 0.9)
    decoder = Decoder(SHORT, sweeps=sweeps)
    decoder.push(llrs)
    assert decoder.iteration_limit == 4 * sweeps
    assert 0.9 < decoder.mean_iterations / decoder.iteration_limit <= 1 + 2 * 4224 / llrs.size


def test_effort_follows_the_channel_and_noise_gets_little():
    efforts = []
    for ebn0_db in 6, 2, 1.3, -10:
        decoder = Decoder(SHORT)
        decoder.push(noisy_stream(SHORT, 200_000, ebn0_db)[1])
        efforts.append(decoder.mean_iterations)
    good, fair, hard, noise = efforts
    assert 2 * good < fair < hard / 1.3
    assert noise < hard


@pytest.mark.parametrize("name", ["window-4k", "window-16k", "window-16k-r45"])
@pytest.mark.parametrize("fault", ["erasures", "garbage", "inversion"])
def test_errors_stop_within_two_delays_of_a_fade(name, fault):
    code = load_code(name)
    decoder = Decoder(code)
    delay = decoder.delay * code.period_symbols // code.period_bits
    bits, llrs = noisy_stream(code, round(12 * delay * code.rate), 3.2 if code.rate > 0.5 else 1.8)
    fade = slice(2 * delay + 77, 5 * delay)
    garbage = np.random.default_rng(1).choice([-20, 20], llrs[fade].size)
    llrs[fade] = {"erasures": 0, "garbage": garbage, "inversion": -llrs[fade]}[fault]
    wrong = np.flatnonzero(decode_all(decoder, llrs)[: bits.size] != bits) / code.rate
    assert delay < wrong[0] < wrong[-1] < 7 * delay


@pytest.mark.parametrize("name", swept(WINDOW_CODES, quick=QUICK_CODES))
@pytest.mark.parametrize("margin_db", [0, 4])
def test_a_code_heals_from_its_qef_figure_up(name, margin_db):
    assert max(healing_time(Point(load_code(name), margin_db), seed) for seed in range(3)) < 2


def test_bits_with_many_checks_do_not_carry_a_fade_on_for_ever():
    assert max(healing_time(Point(load_code("window-64k-r14"), 4), seed) for seed in range(3)) < 1


@pytest.mark.parametrize("algorithm", ["min-sum", "min-star", "sum-product"])
@pytest.mark.parametrize("ebn0_db", [4, 7, 12])
def test_confident_garbage_does_not_travel_on_through_a_good_channel(algorithm, ebn0_db):
    code, cycles, delay = load_code("window-16k"), 20 if algorithm == "min-sum" else 3, 16128
    bits, llrs = noisy_stream(code, cycles * 2 * delay, ebn0_db)
    fades = llrs[: cycles * 4 * delay].reshape(cycles, -1)[:, :delay]
    fades *= np.random.default_rng(1).choice(np.float32([-1, 1]), fades.shape)
    wrong = decode_all(Decoder(code, algorithm=algorithm), llrs)[: bits.size] != bits
    assert not wrong.reshape(cycles, -1)[:, delay : 3 * delay // 2].any()


@pytest.mark.slow
def test_a_generic_cpu_gets_the_same_symbols_and_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "rescue", rescue := Mock(wraps=memory.rescue))
    bits, llrs = noisy_stream(SHORT, 100_000, 0.9)
    llrs[[5, 700, 4000]] = np.nan, np.inf, -1e30
    np.savez(tmp_path / "stream.npz", bits=bits, llrs=llrs)
    script = """
import sys, numpy, streamdec
from streamdec.jit.simd import register_bytes
assert register_bytes() == 16
code, given = streamdec.load_code("window-4k"), numpy.load("stream.npz")
decoder = streamdec.Decoder(code)
parts = streamdec.Encoder(code).encode(given["bits"]), decoder.push(given["llrs"]), decoder.flush()
sys.stdout.buffer.write(numpy.concatenate(parts).tobytes())
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    decoded = decode_all(Decoder(SHORT), llrs)
    assert (decoded[: bits.size] != bits).any() and rescue.called
    assert printed == Encoder(SHORT).encode(bits).tobytes() + decoded.tobytes()


@pytest.mark.parametrize(
    ("code", "settings", "message"),
    [
        (load_code("regular-2048"), {"schedule": "window"}, "lifted by 32"),
        (load_code("coupled-3072"), {"schedule": "window"}, "lifted by 32"),
    ],
)
def test_what_a_window_cannot_do_is_refused(code, settings, message):
    with pytest.raises(InputError, match=message):
        Decoder(code, **settings)
