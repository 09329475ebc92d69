"""The header that GNU Radio's ZMQ sinks put before the items when `pass_tags` is on.

Nothing gives its length, so the tags are walked. Each is a u64 offset and three serialised PMTs
(key, value, source); a PMT is a type byte and a big-endian body.
"""

import struct

from streamdec.wire.native import MAX_OFFSET
from streamdec.wire.rejection import Reason, Rejected
from streamdec.wire.sequel import Sequel

MAX_PMTS = 1 << 18  # in one message, which bounds the walk's time

_MAGIC = b"\xf0\x5f\x01"  # 0x5FF0, version 1
_HEADER = struct.Struct("<3sQQ")  # magic, offset of the first item, number of tags
_OFFSET_BYTES = 8
_SHORTEST_TAG = _OFFSET_BYTES + 3

# true, false, null, int32, double, uint64, int64, complex
_FIXED_BODY_BYTES = {0x00: 0, 0x01: 0, 0x06: 0, 0x03: 4, 0x04: 8, 0x0B: 8, 0x0D: 8, 0x05: 16}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def split_header(data: memoryview, *, expected: bool = False) -> tuple[int | None, memoryview]:
    """The offset of the first item (None without a header) and the items. Raises `Rejected`.

    Bare samples begin with the magic bytes once in 2^24 messages. So unless a header is
    `expected`, its number of tags must be possible too.
    """
    if data[: len(_MAGIC)] != _MAGIC:
        return None, data
    if len(data) >= _HEADER.size:
        _, offset, tags = _HEADER.unpack_from(data)
        if offset <= MAX_OFFSET and _HEADER.size + tags * _SHORTEST_TAG <= len(data):
            return offset, data[_end_of_tags(data, tags) :]
    if expected:
        raise Rejected(Reason.TAGS, "the GNU Radio tag header is cut short or impossible")
    return None, data


def sequel_after(topic: list[bytes], item_bytes: int, next_item: int | None) -> Sequel:
    """A header that has no tags, or without a `next_item` no header."""
    if next_item is None:
        return Sequel((*topic, b""), item_bytes, never_begins_with=_MAGIC)
    lowest = sum(map(len, topic)) + len(_MAGIC)
    places = range(lowest, lowest + _OFFSET_BYTES)[::-1]
    return Sequel((*topic, _HEADER.pack(_MAGIC, 0, 0)), item_bytes, next_item, places)


def _end_of_tags(data: memoryview, tags: int) -> int:
    at, walked = _HEADER.size, 0
    try:
        for _ in range(tags):
            at += _OFFSET_BYTES
            owed = 3
            while owed:
                at, children = skip_pmt(data, at)
                owed += children - 1
                walked += 1
                if walked + owed > MAX_PMTS:
                    raise Rejected(Reason.TAGS, f"the GNU Radio tags hold over {MAX_PMTS} values")
    except (IndexError, struct.error):
        at = len(data) + 1
    if at > len(data):
        raise Rejected(Reason.TAGS, "a GNU Radio tag is damaged or runs past the message's end")
    return at


def skip_pmt(data: memoryview, at: int) -> tuple[int, int]:
    """Where the next PMT begins, and how many of those that follow belong to this one."""
    kind, body = data[at], at + 1
    if kind in _FIXED_BODY_BYTES:
        return body + _FIXED_BODY_BYTES[kind], 0
    if kind == _SYMBOL:
        return body + 2 + struct.unpack_from(">H", data, body)[0], 0
    if kind in (_PAIR, _DICT):
        return body, 2
    if kind in (_VECTOR, _TUPLE):
        return body + 4, struct.unpack_from(">I", data, body)[0]
    if kind == _UNIFORM_VECTOR:
        element, count, padding = struct.unpack_from(">BIB", data, body)
        return body + 6 + padding + count * _ELEMENT_BYTES[element], 0
    raise Rejected(Reason.TAGS, f"a GNU Radio tag has the unknown PMT type {kind:#04x}")
