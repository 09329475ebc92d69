import os
import subprocess
import sys

import numpy as np
import pytest

from streamdec import Code, load_code
from streamdec.jit import simd
from streamdec.pipeline.pipeline import Pipeline
from streamdec.pipeline.settings import DecoderSettings
from tests.arbitrary import arbitrary_code
from tests.links import decode_all, noisy_stream
from tests.pipeline import plain

TANNER = load_code("tanner-tv-155")
# Empty checks, single bits, unrolled degrees and one that needs the loop.
IRREGULAR = arbitrary_code(7, degrees=(0, 1, 2, 3, 7, 40))


def posteriors(code, llrs, **settings):
    pipeline = Pipeline(code, DecoderSettings(**settings))
    return decode_all(pipeline, llrs) / pipeline.units_per_llr


def with_erasures(code, llrs):
    mask = np.resize(code.transmitted, 2 * llrs.size)
    full = np.zeros(mask.size, np.float32)
    full[np.flatnonzero(mask)[: llrs.size]] = llrs
    return full[: np.flatnonzero(mask)[llrs.size]]


@pytest.mark.parametrize(
    ("code", "iterations", "ebn0_db"),
    [
        (TANNER, 1, 1.0),
        (TANNER, 12, 6.0),
        pytest.param(TANNER, 32, 1.0, marks=pytest.mark.slow),
        (load_code("tanner-ti-145"), 33, 1.0),
        (load_code("regular-2048"), 3, 1.5),
        (IRREGULAR, 5, 4.0),
    ],
)
def test_min_sum_is_the_plain_model_bit_for_bit(code, iterations, ebn0_db):
    _, llrs = noisy_stream(code, 1001, ebn0_db, finish=False)
    expected = plain.layered_min_sum(code, with_erasures(code, llrs), iterations)
    assert np.array_equal(np.rint(5 * posteriors(code, llrs, iterations=iterations)), expected)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize(("code", "iterations"), [(TANNER, 12), (IRREGULAR, 5)])
def test_sum_product_is_plain_iterations_on_the_unrolled_matrix(code, iterations, schedule):
    _, llrs = noisy_stream(code, 600, 0.5, finish=False)
    full = with_erasures(code, llrs)
    padded = np.append(full, np.zeros(iterations * code.constraint_length))
    matrix = code.parity_check_matrix(padded.size)
    expected = plain.sum_product(matrix, padded, iterations, schedule == "layered")[: full.size]
    got = posteriors(code, llrs, iterations=iterations, algorithm="sum-product", schedule=schedule)
    # The two saturate differently, beyond an LLR of 15.
    assert np.allclose(np.clip(got, -10, 10), np.clip(expected, -10, 10), atol=0.02)


@pytest.mark.parametrize("degree", [5, 30])
def test_min_star_messages_are_near_the_tanh_rule(degree):
    code = Code(degree, 1, 1, [(0, bit, 0) for bit in range(degree)])
    llrs = np.float32(np.random.default_rng(0).normal(degree**0.5, 3, 500 * degree).clip(-10, 10))
    expected = plain.sum_product(code.parity_check_matrix(llrs.size), llrs, 1, layered=True)
    error = posteriors(code, llrs, iterations=1, algorithm="min-star") - expected
    # The straight line is up to 0.08 off, at each of a few levels of the tree.
    assert np.abs(error).mean() < 0.08
    assert np.abs(error).max() < 0.5


@pytest.mark.parametrize("register_bytes", [16, 64])
def test_vector_width_changes_nothing(monkeypatch, register_bytes):
    _, llrs = noisy_stream(TANNER, 4000, 1.0)
    expected = posteriors(TANNER, llrs, iterations=33)
    monkeypatch.setattr(simd, "register_bytes", lambda: register_bytes)
    assert np.array_equal(posteriors(TANNER, llrs, iterations=33), expected)


def test_a_generic_cpu_gets_the_same_bits(tmp_path):
    _, llrs = noisy_stream(load_code("regular-2048"), 60_000, 1.0)
    np.save(tmp_path / "llrs.npy", llrs)
    script = """
import sys, numpy, streamdec
from streamdec.jit.simd import register_bytes
assert register_bytes() == 16
decoder = streamdec.Decoder(streamdec.load_code("regular-2048"), output="code")
sys.stdout.buffer.write(decoder.push(numpy.load("llrs.npy")).tobytes() + decoder.flush().tobytes())
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        check=True,
    )
    assert run.stdout == (posteriors(load_code("regular-2048"), llrs) < 0).tobytes()
