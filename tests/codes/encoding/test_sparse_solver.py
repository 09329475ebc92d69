"""The compiled elimination and the solver, against the parity rules and against the checks."""

from dataclasses import replace

import numpy as np
import pytest

from streamdec import Encoder, codes, load_code
from streamdec.codes import model
from streamdec.codes.encoding import encoder
from streamdec.codes.gf2 import parity_rules as systematic
from streamdec.codes.gf2.dense_system import rank
from tests.arbitrary import arbitrary_code
from tests.codes.oracles import TANNER


def like_5g(size):
    """Dense columns of information, and then a column for each row, all in circulants."""
    rng = np.random.default_rng(1)
    core = np.where(rng.random((12, 8)) < 0.5, rng.integers(0, size, (12, 8)), -1)
    return codes.quasi_cyclic(np.hstack([core, np.eye(12, dtype=int)[:, 2:] - 1]), size)


CODES = {
    "redundant checks": lambda: codes.uncut(codes.quasi_cyclic(TANNER, 31)),
    "time-invariant": lambda: codes.tanner_unwrapping([*TANNER, TANNER[0]]),
    "padded": lambda: codes.diagonal_cut(codes.random_regular(606, 3, 6), 101),
    "like 5G": lambda: codes.diagonal_cut(like_5g(96)),
    "like 5G, random cut": lambda: codes.random_cut(like_5g(40)),
    "masked": lambda: replace(load_code("ar4ja-r34"), mask=range(0, 2520, 7), markers=[3, 2000]),
    **{name: lambda name=name: load_code(name) for name in ("irregular-2400", "window-4k")},
    **{seed: lambda seed=seed: arbitrary_code(seed) for seed in range(60)},
}


def pieces_of(code):
    """Two streams, in the pieces that come back from each call."""
    encoder._plan.cache_clear()
    rng, sender = np.random.default_rng(1), Encoder(code)
    bits = rng.integers(0, 2, 9001, dtype=np.uint8)
    parts = np.split(bits, np.sort(rng.integers(0, bits.size, 20)))
    calls = [*map(sender.encode, [[], *parts]), sender.finish(), sender.encode(bits[:500])]
    encoder._plan.cache_clear()
    return [piece.tolist() for piece in calls]


@pytest.mark.parametrize("name", CODES)
def test_the_solver_sends_what_the_rules_would_and_as_early(name, monkeypatch):
    monkeypatch.setattr(systematic, "_MOST_WORK", np.inf)
    monkeypatch.setattr(systematic, "_FULL", np.inf)
    ruled = replace(CODES[name]())
    expected = pieces_of(ruled)
    monkeypatch.setattr(model, "parity_rules", lambda *_: None)
    solved = replace(ruled)
    assert np.array_equal(solved.information, ruled.information)
    assert pieces_of(solved) == expected


def test_a_code_that_fills_up_is_encoded_with_few_gates():
    code = codes.diagonal_cut(like_5g(512))
    sender, bits = Encoder(code), np.random.default_rng(2).integers(0, 2, 30_000, dtype=np.uint8)
    assert len(sender._solver.gates) < 2 * code.period_checks
    assert 0 < sender._solver.inactive.size < code.period_checks / 10
    symbols = np.append(sender.encode(bits), sender.finish())
    assert not (code.parity_check_matrix(symbols.size) @ symbols % 2).any()
    assert np.array_equal(symbols[np.resize(code.information, symbols.size)][: bits.size], bits)


@pytest.mark.parametrize("seed", range(20))
def test_the_rank_is_that_of_plain_elimination(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random(rng.integers(5, 200, 2)) < rng.choice([0.01, 0.03, 0.1, 0.5])
    matrix[-1] = matrix[0] ^ matrix[1]
    basis = []
    for row in (int.from_bytes(np.packbits(bits).tobytes()) for bits in matrix):
        for other in basis:
            row = min(row, row ^ other)
        basis += [row] if row else []
    assert rank(*np.array(np.nonzero(matrix)), matrix.shape) == len(basis)
