import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdec.errors import InputError
from streamdec.framing.packets import Deframer, Framer
from streamdec.notices import Notices
from streamdec.transmitter.packet_queue import PacketQueue

MANUAL = Path(__file__).parents[2] / "docs" / "packets.md"
PACKETS = st.lists(st.binary(min_size=1, max_size=60), min_size=1, max_size=12)


def plain_frame(number, packet):
    """The format as the manual gives it, bit by bit."""
    fields = bytes([1]) + len(packet).to_bytes(2) + number.to_bytes(4)
    header = fields + zlib.crc32(fields).to_bytes(4)
    body = packet + zlib.crc32(packet).to_bytes(4) if packet else b""
    sequence, first = [1] * 23, number % 65536
    while len(sequence) < 23 + 8 * (first + len(body)):
        sequence.append(sequence[-18] ^ sequence[-23])
    pattern = (
        bytes.fromhex("b6ab31e0" * 3)[:11] + np.packbits(sequence[23:] or [0]).tobytes()[first:]
    )
    return bytes(a ^ b for a, b in zip(header + body, pattern, strict=False))


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def deframed(bits, cuts=(), *, is_stream_start=True):
    deframer, found, offset = Deframer(), [], 0
    deframer.begin(is_stream_start=is_stream_start)
    for piece in np.split(bits, sorted(cuts)):
        found += deframer.push(piece, offset)
        offset += piece.size
    return found + deframer.finish(), deframer.lost


def test_the_manuals_vectors_are_what_is_sent():
    rows = re.findall(r"^\| (\d+) \| `?([^|`]*)`? \| `([0-9a-f ]+)` \|$", MANUAL.read_text(), re.M)
    assert len(rows) == 4
    for number, packet, frame in rows:
        framer, packet = Framer(), b"" if packet == "idle" else bytes.fromhex(packet)
        framer.sent = int(number)
        sent = framer.frame(packet) if packet else framer.idle()
        assert sent == bytes.fromhex(frame) == plain_frame(int(number), packet)


@pytest.mark.parametrize("size", [0, 65_508])
def test_a_packet_of_a_wrong_size_is_refused(size):
    with pytest.raises(InputError, match="1 to 65507 bytes"):
        Framer().frame(bytes(size))


@pytest.mark.parametrize("shift", range(8))
def test_the_longest_and_the_shortest_packet_return_at_any_bit(shift):
    framer, packets = Framer(), [bytes(65_507), b"x", b"\xff" * 65_507]
    bits = np.append(np.ones(shift, np.uint8), bits_of(b"".join(map(framer.frame, packets))))
    found, lost = deframed(bits, range(0, bits.size, 50_001))
    assert ([packet.data for packet in found], lost) == (packets, 0)


@settings(max_examples=300)
@given(
    PACKETS,
    st.lists(st.tuples(st.sampled_from("fdizr"), st.floats(0, 1), st.integers(1, 300)), max_size=4),
    st.lists(st.integers(0, 6000), max_size=6),
)
def test_no_damage_gets_through_and_every_packet_is_counted(packets, faults, cuts):
    framer, random = Framer(), np.random.default_rng(0)
    frames = [framer.frame(packet) + framer.idle() * (len(packet) % 3) for packet in packets]
    bits = bits_of(b"".join(frames))
    for kind, place, size in faults:
        at = int(place * bits.size)
        middle = {
            "f": np.append(1 - bits[at : at + 1], bits[at + 1 : at + size]),
            "d": bits[:0],
            "i": np.append(random.integers(0, 2, size), bits[at : at + size]),
            "z": 0 * bits[at : at + size],
            "r": random.integers(0, 2, size),
        }[kind]
        bits = np.concatenate([bits[:at], middle.astype(np.uint8), bits[at + size :]])
    found, lost = deframed(np.append(bits, bits_of(framer.idle())), cuts)
    assert all(packet.data == packets[packet.number] for packet in found)
    assert len(found) + lost == len(packets)
    whole = [plain_frame(*numbered) for numbered in enumerate(packets)]
    assert len(found) == sum(bits_of(frame).tobytes() in bits.tobytes() for frame in whole)


def test_a_packet_that_holds_frames_is_not_taken_apart_when_it_is_damaged():
    inner, outer = Framer(), Framer()
    bits = bits_of(outer.frame(inner.frame(b"one") + inner.frame(b"two")) + outer.idle())
    bits[-100] ^= 1
    assert deframed(bits) == ([], 1)


def test_a_late_join_and_a_new_sender_lose_nothing():
    first, second = Framer(), Framer()
    first.sent = 2**32 - 1
    frames = first.frame(b"a") + first.frame(b"b") + first.frame(b"c") + second.frame(b"d")
    found, lost = deframed(bits_of(frames), is_stream_start=False)
    assert ([packet.data for packet in found], lost) == ([b"a", b"b", b"c", b"d"], 0)


def test_noise_holds_no_packet():
    noise = np.random.default_rng(0).integers(0, 2, 20_000_000, np.uint8)
    assert deframed(noise) == ([], 0)


@given(PACKETS, st.integers(1, 40))
def test_a_queue_fills_any_demand_and_drops_only_beyond_its_limit(packets, step):
    queue, pieces = PacketQueue(8, Notices()), []
    pieces.append(queue.take(step))
    for packet in packets:
        queue.put(packet)
    while len(queue):
        pieces.append(queue.take(step))
    assert {piece.size for piece in pieces} == {8 * step}
    found, lost = deframed(np.concatenate([*pieces, queue.take_last()]))
    assert ([packet.data for packet in found], lost) == (packets[:8], 0)
    assert queue.dropped == len(packets[8:])
