from dataclasses import replace

import numpy as np
import pytest

from streamdec import Encoder, InputError, load_code
from tests.arbitrary import arbitrary_code

NAMES = ["regular-2048", "tanner-ti-145", "tanner-tv-155", "tanner-tv-240", "tanner-tv-400"]


def whole_stream(code, bits):
    encoder = Encoder(code)
    return np.concatenate([encoder.encode(bits), encoder.finish()])


@pytest.mark.parametrize("which", [*NAMES, *range(40)])
def test_streams_are_systematic_codewords_however_the_input_is_cut(which):
    code = load_code(which) if which in NAMES else arbitrary_code(which)
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, 7001, dtype=np.uint8)
    code_bits = whole_stream(replace(code, punctured=()), bits)
    assert not (code.parity_check_matrix(code_bits.size) @ code_bits % 2).any()
    carried = code_bits[np.resize(code.information, code_bits.size)]
    assert np.array_equal(carried[: bits.size], bits)
    assert not carried[bits.size :].any()

    encoder = Encoder(code)
    pieces = [encoder.encode(part) for part in np.split(bits, np.sort(rng.integers(0, 7001, 50)))]
    sent = code_bits[np.resize(code.transmitted, code_bits.size)]
    assert np.array_equal(np.concatenate([*pieces, encoder.finish()]), sent)


def test_finish_starts_a_new_stream():
    encoder = Encoder(load_code("tanner-tv-155"))
    first, second = (np.append(encoder.encode([1, 0, 1]), encoder.finish()) for _ in range(2))
    assert np.array_equal(first, second)
    assert first.size == 155 + encoder.tail_length


@pytest.mark.parametrize("bits", [[0, 2], [-1], [0.5], [256], [[0, 1]], "01", b"01", None])
def test_anything_but_bits_is_refused(bits):
    with pytest.raises(InputError, match="bits must be"):
        Encoder(load_code("tanner-tv-155")).encode(bits)
