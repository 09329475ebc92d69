import numpy as np
import pytest

from streamdec import Code, Encoder
from streamdec.measure.ber.block_decoder import decode_frames


def plain_sum_product(matrix, llrs, iterations):
    """The tanh rule in float64 on one frame. Returns the bits, and whether they are a codeword."""
    messages, posterior = np.zeros(matrix.shape), llrs
    for _ in range(iterations):
        halves = np.where(matrix, np.tanh((posterior - messages) / 2), 1)
        for check, bit in zip(*np.nonzero(matrix), strict=True):
            others = np.delete(halves[check], bit).prod()
            messages[check, bit] = 2 * np.arctanh(np.clip(others, -1 + 1e-9, 1 - 1e-9))
        posterior = llrs + messages.sum(axis=0)
        if not (matrix @ (posterior < 0) % 2).any():
            return posterior < 0, True
    return posterior < 0, False


@pytest.fixture(scope="module")
def irregular():
    """Degrees from 2 to 5, and two punctured bits."""
    random = np.random.default_rng(3)
    matrix = np.zeros((20, 36), int)
    for column in matrix.T:
        column[random.choice(20, random.choice([2, 3, 3, 5]), replace=False)] = 1
    edges = [(check, bit, 0) for check, bit in np.argwhere(matrix)]
    return matrix, Code(36, 20, 1, edges, punctured=[4, 35])


def codewords(code, frames, random):
    symbols = Encoder(code).encode(random.integers(0, 2, frames * code.period_information))
    return symbols[: frames * code.period_symbols].reshape(frames, -1)


@pytest.mark.parametrize("iterations", [1, 2, 8])
def test_every_frame_matches_the_tanh_rule(irregular, iterations):
    matrix, code = irregular
    random = np.random.default_rng(iterations)
    sent = codewords(code, 100, random)  # more frames than lanes
    llrs = random.normal(3.0 - 6.0 * sent, 6**0.5).astype(np.float32)
    filled = np.zeros((len(llrs), code.period_bits))
    filled[:, code.transmitted] = llrs
    expected, stopped = zip(
        *(plain_sum_product(matrix, frame, iterations) for frame in filled), strict=True
    )
    assert 0 < sum(stopped) < len(llrs)
    np.testing.assert_array_equal(decode_frames(code, llrs, iterations), expected)


def test_huge_llrs_saturate(irregular):
    _, code = irregular
    sent = codewords(code, 5, np.random.default_rng(0))
    llrs = np.where(sent, -np.inf, 1e30).astype(np.float32)
    np.testing.assert_array_equal(decode_frames(code, llrs)[:, code.transmitted], sent)
