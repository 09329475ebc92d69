import struct

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdec.errors import InputError
from streamdec.wire.native import (
    BitMessage,
    SymbolMessage,
    pack_bits,
    pack_symbols,
    parse_bits,
    parse_symbols,
)
from streamdec.wire.rejection import Rejected


def frames(payload=b"", link=b"a", **header):
    return [link, msgpack.packb({"v": 1, "offset": 0} | header), payload]


@pytest.mark.parametrize(
    ("dtype", "letter"), [("f16", "e"), ("f32", "f"), ("f64", "d"), ("i8", "b"), ("i16", "h")]
)
def test_symbols_are_little_endian_in_both_directions(dtype, letter):
    payload = struct.pack(f"<3{letter}", 1, -2, 100)
    given = frames(payload, "Zürich".encode(), dtype=dtype, offset=2**40, scale=0.5, end=True)
    message = parse_symbols(given)
    assert message._replace(values=message.values.tolist()) == (
        ("Zürich", 2**40, [1, -2, 100], 0.5, True, 0, 1)
    )
    name, header, values = pack_symbols(message)
    assert (name, bytes(values)) == (given[0], payload)
    assert msgpack.unpackb(header) == msgpack.unpackb(given[1])


def test_defaults_hold_and_unknown_keys_are_ignored():
    message = parse_symbols(frames(struct.pack("<f", 1.5), station={1: [2, "three"]}))
    assert (message.values.tolist(), message.scale, message.end) == ([1.5], 1.0, False)


@pytest.mark.parametrize(("given", "taken"), [(2**40, 2**40), (3, 0), ("mine", 0), (2**63, 0)])
def test_only_a_large_number_is_a_stream_id(given, taken):
    assert parse_symbols(frames(b"", stream_id=given)).stream_id == taken


def test_bits_are_packed_msb_first():
    bits = np.array([1, 0, 0, 0, 0, 0, 1, 1, 1], np.uint8)
    name, header, payload = pack_bits(BitMessage("a", np.int64(7), bits, np.False_, True))
    assert (name, bytes(payload)) == (b"a", b"\x83\x80")
    assert msgpack.unpackb(header) == {"v": 1, "offset": 7, "bits": 9, "locked": False, "end": True}
    assert parse_bits([name, header, bytes(payload)]).bits.tolist() == bits.tolist()


@pytest.mark.parametrize(
    ("reason", "message"),
    [
        ("frames", [b"samples"]),
        ("frames", [*frames(), b""]),
        ("name", frames(link=b"")),
        ("name", frames(link=b"x" * 256)),
        ("name", frames(link=b"\xff")),
        ("header", [b"a", b"", b""]),
        ("header", [b"a", b"\xc1", b""]),
        ("header", [b"a", msgpack.packb([1]), b""]),
        ("header", [b"a", b"\xdd\x7f\xff\xff\xff", b""]),  # announces 2^31 elements
        ("header", [b"a", b"\x91" * 4000 + b"\x00", b""]),
        ("header", [b"a", msgpack.packb({"v": 1}), b""]),
        ("header", frames(note="x" * 5000)),
        *(("header", frames(offset=offset)) for offset in (-1, 1.0, True, "0", 2**63)),
        *(("header", frames(scale=scale)) for scale in (0, np.nan, np.inf, 1e300, "1", None)),
        *(("header", frames(dtype=dtype)) for dtype in ("u8", 4, ["f32"])),
        ("header", frames(end="no")),
        *(("version", frames(v=version)) for version in (2, True, None)),
        ("payload", frames(b"12345")),
    ],
)
def test_a_malformed_message_is_rejected_by_reason(reason, message):
    with pytest.raises(Rejected) as caught:
        parse_symbols(message)
    assert caught.value.reason == reason


@pytest.mark.parametrize(
    "change",
    [
        {"link": ""},
        {"link": b"a"},
        {"offset": -1},
        {"scale": 0},
        {"values": np.zeros(2, np.uint8)},
        {"values": np.zeros((2, 2))},
    ],
)
def test_nothing_is_packed_that_the_daemon_would_reject(change):
    with pytest.raises(InputError):
        pack_symbols(SymbolMessage("a", 0, np.zeros(2))._replace(**change))


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.binary(max_size=4)
    | st.sampled_from([0, 1, 8, "f16", "i8", "f64"]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
keys = st.sampled_from(["v", "offset", "dtype", "scale", "end", "bits", "locked", "other"])
headers = st.binary(max_size=24) | st.dictionaries(keys, anything, max_size=3).map(
    lambda changes: msgpack.packb({"v": 1, "offset": 0, "bits": 8} | changes)
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.just(b"a") | st.binary(max_size=3), headers, st.binary(max_size=9))
def test_any_frames_are_rejected_or_accounted_for_to_the_byte(name, header, payload):
    for parse, pack in ((parse_symbols, pack_symbols), (parse_bits, pack_bits)):
        try:
            message = parse([name, header, payload])
        except Rejected as rejection:
            assert "\n" not in str(rejection)
        else:
            assert message.offset == msgpack.unpackb(header)["offset"]
            assert len(bytes(pack(message)[2])) == len(payload)
