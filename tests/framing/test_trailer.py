import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdec.framing.trailer import DamagedStream, TrailerReader, with_trailer


def framed(data):
    return np.concatenate([*with_trailer([data[:3], data[3:]])])


def read(stream, pieces=1):
    reader = TrailerReader(longest_padding=100)
    data = [reader.push(piece) for piece in np.array_split(stream, pieces)]
    return np.concatenate([*data, reader.finish()]), reader


def test_version_1_is_pinned():
    """Files outlive releases. cbf43926 is CRC-32's published check value for these digits."""
    stored = np.packbits(framed(np.unpackbits(np.frombuffer(b"123456789", np.uint8))))
    trailer = bytes.fromhex("89534445430d0a1a 01 4800000000000000 2639f4cb")
    assert stored.tobytes() == b"123456789" + trailer


@given(st.lists(st.integers(0, 1), max_size=600), st.integers(0, 100), st.integers(1, 9))
def test_any_bits_return_even_if_they_end_in_a_trailer(bits, padding, pieces):
    for data in (np.uint8(bits), framed(np.uint8(bits))):
        returned, reader = read(np.pad(framed(data), (0, padding)), pieces)
        reader.verify()
        assert np.array_equal(returned, data)


def test_no_wrong_bit_or_cut_goes_unnoticed():
    stream = framed(np.random.default_rng(1).integers(0, 2, 203, np.uint8))
    for at in range(stream.size):
        for damaged in (stream ^ (np.arange(stream.size) == at), stream[:at], stream[at + 1 :]):
            if (reader := read(damaged)[1]).found:
                with pytest.raises(DamagedStream):
                    reader.verify()


def test_without_a_trailer_every_bit_is_passed_on():
    stream = np.random.default_rng(2).integers(0, 2, 1000, np.uint8)
    returned, reader = read(stream, 7)
    assert np.array_equal(returned, stream) and not reader.found
