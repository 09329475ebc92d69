import hashlib
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import triu

from streamdec import Encoder, InputError, codes, load_code
from streamdec.codes.catalog import BUILT_IN, IRREGULAR_BITS
from tests.codes.oracles import TANNER, four_cycles

# Rate, νs, fingerprint and a digest of the encoded stream. Deployed links depend on these.
PINNED = {
    "regular-2048": (1 / 2, 2048, "0dd69e32d2c0009a", "2e572eb7da68547b"),
    "random-cut-4096": (1 / 2, 4096, "d77f3afb7bd09fc3", "fc594f05165526b0"),
    "tanner-ti-145": (2 / 5, 145, "682ddb7b492c20ca", "1bb66422c8c6f389"),
    "tanner-tv-155": (2 / 5, 155, "2aa32d13862a2f17", "418963f6d5166729"),
    "tanner-tv-240": (2 / 5, 240, "75890f44a1be323d", "71ad8f83d8031f08"),
    "tanner-tv-400": (2 / 5, 400, "3287e3264fbdc20c", "a0e6e721615d5e6e"),
    "ar4ja-r12": (1 / 2, 2500, "3ff85fadbfdb5cd7", "54cf34557896d117"),
    "ar4ja-r23": (2 / 3, 2520, "318ac451d29e3a4d", "36132e4f315e9fcf"),
    "ar4ja-r34": (3 / 4, 2520, "e6459b42cba7694a", "077d3270475ab70c"),
    "ar4ja-r45": (4 / 5, 2508, "1b9d17445413f854", "f832a59c0f15303a"),
    "ccsds-2560": (1 / 2, 2560, "60cf8f8666eb59c7", "b6eb7d27b041e6f9"),
    "irregular-2400": (1 / 2, 2400, "6726270c00ddefc7", "1fe18b54f37282a1"),
    "coupled-3072": (1 / 2, 3072, "c496f585c9ada90d", "a7f2217e3c5ef411"),
    "window-4k": (1 / 2, 1280, "46bfd4ab68748958", "f4f95ab2b7a224c1"),
    "window-16k": (1 / 2, 3360, "f0bd6f5225710deb", "d7d78a5504181cb7"),
    "window-64k": (1 / 2, 10240, "22a59972b03aa89b", "d33a8671069da7a0"),
    "window-16k-r23": (2 / 3, 3808, "bf3fd40ffdb3d96e", "c2619f4f4e3da887"),
    "window-16k-r34": (3 / 4, 3456, "3bbd28ca85e57a83", "3ee14a92913efafe"),
    "window-16k-r45": (4 / 5, 3520, "23bf0e81aa68de99", "f3a93985795f25d8"),
    "window-2k": (1 / 2, 640, "ee756fd24afdc1a8", "5ab08dc86e96e859"),
    "window-16k-r14": (1 / 4, 3456, "704fa0a7f336832e", "96dc122009c51a12"),
    "window-16k-r13": (1 / 3, 3808, "88d4c8e05bcee5a0", "87265527627652dd"),
    "window-16k-r910": (9 / 10, 4032, "0625a827fac1c2c2", "70756a2a9ba564e0"),
    "window-64k-r14": (1 / 4, 10368, "6e1583ab900d54a3", "dbd67f1bef487714"),
    "window-64k-r13": (1 / 3, 10752, "d0ee8b0d89267c7c", "7e82436c6ff5de36"),
    "window-64k-r23": (2 / 3, 10752, "7e28512cfc5e7bdb", "ba08992fcdde710a"),
    "window-64k-r34": (3 / 4, 10368, "274be09ce53e6708", "4f67332ff5959072"),
    "window-64k-r45": (4 / 5, 11968, "e2eb96e6df9094c4", "62147cb8f01aaa8d"),
    "window-64k-r910": (9 / 10, 13440, "763b88e1401e0e6d", "03c14787edb5ba32"),
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_name_means_the_same_code_and_stream_for_ever(name):
    code = load_code(name)
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128(b"streamdec").digest(2000), np.uint8))
    stream = hashlib.sha256(Encoder(code).encode(bits)).hexdigest()[:16]
    assert (code.rate, code.constraint_length, code.fingerprint, stream) == PINNED[name]
    if code.window:  # its lanes were chosen for the stream, and not for the block code
        matrix = code.parity_check_matrix(3 * code.period_bits)
        assert triu(matrix @ matrix.T, 1).max() == 1
    else:
        assert four_cycles(codes.underlying_block_code(name).parity_check_matrix()) == 0


def test_underlying_block_codes():
    block = codes.underlying_block_code
    assert block("regular-2048") == block("random-cut-4096") == codes.random_regular(2048, 3, 6)
    assert block("tanner-tv-240") == codes.quasi_cyclic(TANNER, 48)
    assert block("tanner-ti-145") == codes.quasi_cyclic(TANNER, 31, order="gcc2")
    assert block("ar4ja-r45").punctured.tolist() == list(range(10, 2508, 11))


def test_the_irregular_code_has_its_degrees_and_no_cycle_of_degree_2_bits():
    block = codes.underlying_block_code("irregular-2400")
    degrees = np.bincount(block.columns)
    for degree, fraction in IRREGULAR_BITS.items():
        assert np.mean(degrees[block.columns] == degree) == pytest.approx(fraction, abs=0.002)
    assert codes.count_cycles(codes.shorten(block, np.flatnonzero(degrees > 2))).girth is None


def test_loading_built_ins_leaves_scipy_alone():
    program = (
        "import sys; from streamdec.codes.catalog import BUILT_IN, load_code;"
        "[load_code(name).rate for name in BUILT_IN]; sys.exit('scipy.sparse' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'regular'.*regular-2048"):
        load_code("regular")
