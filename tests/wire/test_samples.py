import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdec.errors import InputError
from streamdec.framing.bits import BitWriter
from streamdec.framing.modulation import MODULATIONS
from streamdec.wire.samples import SampleFormat, SampleReader

LETTERS = {"f16": "e", "f32": "f", "f64": "d", "i8": "b", "i16": "h"}
cuts = st.lists(st.integers(0, 200), max_size=8).map(lambda cuts: [0, *sorted(cuts), None])


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(LETTERS)),
    st.sampled_from(list(MODULATIONS)),
    st.sampled_from([0, 1]),
    st.lists(st.tuples(st.integers(-128, 127), st.integers(-128, 127)), max_size=20),
    cuts,
)
def test_samples_read_the_same_wherever_they_are_cut(dtype, modulation, positive, pairs, cuts):
    numbers = [number for pair in pairs for number in pair]
    data = struct.pack(f"<{len(numbers)}{LETTERS[dtype]}", *numbers)
    reader = SampleReader(SampleFormat(dtype, modulation, positive))
    pieces = [reader.read(memoryview(data)[start:stop]) for start, stop in pairwise(cuts)]
    symbols = [real for real, _ in pairs] if modulation == "bpsk" else numbers
    llrs = np.concatenate(pieces) * reader.format.scale
    is_inverted = positive and not MODULATIONS[modulation].points
    assert llrs.tolist() == [-symbol if is_inverted else symbol for symbol in symbols]
    assert all(piece.flags.aligned and piece.flags.c_contiguous for piece in pieces)


def test_offset_binary_is_symmetric_and_both_middles_are_erasures():
    values = SampleFormat("u8").values(bytes([0, 126, 127, 128, 129, 255]))
    assert (values.dtype, values.tolist()) == (np.int8, [-127, -1, 0, 0, 1, 127])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text("01", max_size=200), cuts)
def test_bits_are_written_the_same_wherever_they_are_cut(text, cuts):
    bits = np.array([int(digit) for digit in text], np.uint8)
    packed = bytes(int(text[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(text), 8))
    for bit_format, expected in (("packed", packed), ("unpacked", bytes(bits.tolist()))):
        writer = BitWriter(bit_format)
        written = [
            writer.write(bits[start:stop], end=stop is None) for start, stop in pairwise(cuts)
        ]
        assert b"".join(written) == expected


@pytest.mark.parametrize("mistake", [{"dtype": "c64"}, {"modulation": "msk"}, {"positive": 2}])
def test_an_unknown_format_is_named(mistake):
    with pytest.raises(InputError, match=next(iter(mistake))):
        SampleFormat(**mistake)
