import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdec.wire.raw import RawParser
from streamdec.wire.rejection import Rejected
from streamdec.wire.samples import SampleFormat
from streamdec.wire.tags import MAX_PMTS, split_header
from tests.wire.gnuradio_frames import RX_TIME, sequence, symbol, tagged, uniform_vector

FLOATS = [1.0, -1.0, 0.5, -2.5]
ITEMS = struct.pack("<4f", *FLOATS)

scalars = st.sampled_from(
    [b"\x00", b"\x01", b"\x06", b"\x03" + b"\xff" * 4, b"\x05" + b"\x02" * 16]
    + [bytes([kind]) + b"\x08" * 8 for kind in (0x04, 0x0B, 0x0D)]
)
uniform_vectors = st.builds(
    lambda element, count, padding: uniform_vector(element[0], count, element[1], padding),
    st.sampled_from(list(enumerate([1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16]))),
    st.integers(0, 3),
    st.integers(0, 2),
)
pmts = st.recursive(
    scalars | uniform_vectors | st.text("abc", max_size=5).map(symbol),
    lambda inner: (
        st.tuples(st.sampled_from([b"\x07", b"\x09"]), inner, inner).map(b"".join)
        | st.builds(sequence, st.sampled_from([0x08, 0x0C]), st.lists(inner, max_size=3))
    ),
    max_leaves=6,
)


def parser(topic="", **sample_format):
    return RawParser("a", SampleFormat(**sample_format), topic)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, 2**62), st.lists(pmts, max_size=3))
def test_the_items_are_found_behind_any_tags(offset, values):
    message = parser().parse([tagged(offset, ITEMS, values)])
    assert (message.offset, message.values.tolist()) == (offset, FLOATS)
    assert message.values.flags.aligned


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(pmts, max_size=2), st.integers(0, 99), st.binary(max_size=4), st.integers(0, 99))
def test_a_damaged_header_is_rejected_or_leaves_a_tail(values, at, damage, cut):
    data = bytearray(tagged(5, ITEMS, values))
    data[at : at + len(damage)] = damage
    data = bytes(data[: len(data) - cut])
    try:
        offset, items = split_header(memoryview(data), expected=True)
    except Rejected as rejection:
        assert rejection.reason == "tags"
    else:
        assert data.endswith(items)
        assert (offset is None) == (len(items) == len(data))


def test_deep_nesting_needs_no_recursion_and_endless_tags_are_refused():
    nested = b"\x07\x06" * 5000 + b"\x06"
    assert parser().parse([tagged(0, ITEMS, [nested])]).values.tolist() == FLOATS
    with pytest.raises(Rejected, match="over"):
        parser().parse([tagged(0, ITEMS, [sequence(0x08, [b"\x06"] * MAX_PMTS)])])


def test_samples_that_begin_like_a_header_are_samples_unless_headers_came_before():
    data = b"\xf0\x5f\x01\x3f" + ITEMS * 2
    raw = parser()
    assert raw.parse([data]).values.size == 9
    raw.parse([tagged(9, ITEMS)])
    with pytest.raises(Rejected, match="header"):
        raw.parse([data])


def test_bare_symbols_are_counted_across_cuts():
    raw = parser()
    assert raw.parse([ITEMS[:3]]) is None
    assert [raw.parse([part]).offset for part in (ITEMS[3:9], ITEMS[9:] + b"x")] == [0, 2]
    assert raw.unfinished_bytes == 1


@pytest.mark.parametrize(("modulation", "offset", "size"), [("bpsk", 10, 2), ("qpsk", 20, 4)])
def test_tag_offsets_count_complex_samples(modulation, offset, size):
    samples = np.array([1 + 2j, 3 + 4j], np.complex64)
    message = parser(modulation=modulation).parse([tagged(10, samples, [RX_TIME])])
    assert (message.offset, message.values.size) == (offset, size)


def test_a_tagged_message_must_hold_whole_samples():
    with pytest.raises(Rejected) as caught:
        parser().parse([tagged(0, ITEMS[:-1])])
    assert caught.value.reason == "payload"


def test_a_topic_must_match_whole_and_is_skipped():
    assert parser("llr").parse([b"llr", ITEMS]).values.tolist() == FLOATS
    assert parser().parse([b"llr", ITEMS]).values.tolist() == FLOATS
    assert parser("llr").parse([b"llr2", ITEMS]) is None
    with pytest.raises(Rejected, match="native"):
        parser().parse([b"a", b"header", ITEMS])
