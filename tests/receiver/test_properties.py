"""Seeded walks through the link's states."""

from dataclasses import astuple
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdec import load_code
from streamdec.framing.packets import Framer
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from tests.receiver.air import on_air, oriented, receiver, values
from tests.receiver.support import TANNER, assert_adds_up, feed, joined, radio
from tools.link_study.trial import decode, transmit

SIGNALS = {code: transmit(code, 4, 150_000, 1).llrs for code in (TANNER, load_code("ar4ja-r45"))}
KINDS = ["signal"] * 4 + ["slip", "gap", "jump", "restart", "end", "noise", "invert", "junk"]
EVENTS = st.tuples(st.sampled_from(KINDS), st.integers(0, 40) | st.integers(0, 90_000))


@settings(max_examples=200)
@given(
    st.sampled_from([(TANNER, 32), (TANNER, 2), (load_code("ar4ja-r45"), 32)]),
    st.tuples(st.sampled_from([None, "prbs15"]), st.booleans(), st.booleans(), st.booleans()),
    st.lists(EVENTS, min_size=1, max_size=14),
)
def test_counters_add_up_and_offsets_only_rise(decoder, options, events):
    (code, iterations), rng = decoder, np.random.default_rng(0)
    link = Receiver(code, ReceiverSettings(DecoderOptions(iterations), *options))
    outputs, offset, place, sign, lost, is_open = [], 0, 0, 1, 0, False
    for kind, size in events:
        before = astuple(link.counters)
        skip = {"gap": size, "jump": size << 30}.get(kind, 0)
        offset, place, lost = offset + skip, place + skip, lost + skip * is_open
        if kind == "restart":
            offset = place = min(size, offset)
        place += size % 50 * (kind == "slip")
        sign *= -1 if kind == "invert" else 1
        llrs = sign * SIGNALS[code].take(place % 10**6 + np.arange(size), mode="wrap")
        if kind == "noise":
            llrs = rng.normal(0, 5, size)
        elif kind == "junk":
            llrs = np.frombuffer(rng.bytes(4 * size), np.float32)
        outputs += link.receive(llrs, offset=offset)
        offset, place, is_open = offset + size, place + size, kind != "end"
        if kind == "end":
            outputs += link.finish()
        assert_adds_up(link)
        assert all(new >= old for new, old in zip(astuple(link.counters), before, strict=True))
    outputs += link.finish()

    counters = link.counters
    assert counters.lost_symbols == lost
    assert counters.input_symbols == counters.decided_symbols + counters.skipped_symbols
    assert link.settings.sync or not counters.skipped_symbols
    assert counters.decided_symbols == sum(n for output in outputs for _, n in output.arrivals)
    assert counters.output_bits == joined(outputs).size
    assert outputs[-1].end
    for first, second in pairwise(outputs):
        assert first.end or not second.bits.size or second.offset >= first.offset + first.bits.size


@cache
def packets_on_air(name, modulation):
    framer = Framer()
    frames = b"".join(framer.frame(bytes([number % 256]) * 50) for number in range(200))
    bits = np.unpackbits(np.frombuffer(frames, np.uint8))
    return on_air(load_code(name), bits, "qpsk" if modulation == "real" else modulation, 7)


@settings(max_examples=100)
@given(
    st.sampled_from(["window-4k", "tanner-ti-145", "ar4ja-r45"]),
    st.sampled_from(["real", "qpsk", "8psk", "16qam"]),
    st.sampled_from([None, 2]),
    st.lists(EVENTS, min_size=1, max_size=10),
)
def test_a_radio_link_survives_any_order_of_events(name, modulation, iterations, events):
    samples, rng = packets_on_air(name, modulation), np.random.default_rng(0)
    link = receiver(
        load_code(name), modulation, framing="packets", decoder=DecoderOptions(iterations)
    )
    outputs, offset, place = [], 0, 0
    for kind, size in events:
        offset += {"gap": size, "jump": size << 30}.get(kind, 0)
        place = {"restart": 0, "slip": place + size % 50}.get(kind, place)
        if kind == "invert":
            samples = oriented(samples, (90 * size, size % 8 > 3, size % 3 - 1))
        heard = values(samples).take(place + np.arange(size), mode="wrap")
        if kind in ("noise", "junk"):
            heard = (
                rng.normal(0, 1, size)
                if kind == "noise"
                else np.frombuffer(rng.bytes(4 * size), "f4")
            )
        outputs += link.receive(heard, offset=offset) + (link.finish() if kind == "end" else [])
        offset, place = offset + size, place + size
        assert_adds_up(link)
    outputs += link.finish()
    for packet in (packet for output in outputs for packet in output.packets):
        assert packet.data == bytes([packet.number % 256]) * 50
    for first, second in pairwise(outputs):
        assert first.end or not second.bits.size or second.offset >= first.offset + first.bits.size


@pytest.mark.parametrize("size", [61, 1000, 16_384])
def test_bits_and_counters_do_not_depend_on_the_cuts(size):
    llrs = transmit(TANNER, 1.7, 50_000, 2).llrs[777:] * 0.03
    llrs = np.delete(llrs, slice(40_000, 40_003))
    llrs[80_000:84_000] = 0
    whole, cut = radio(TANNER), radio(TANNER)
    assert np.array_equal(joined(decode(whole, llrs)), joined(feed(cut, llrs, size) + cut.finish()))
    assert astuple(cut.counters) == pytest.approx(astuple(whole.counters))
    assert whole.counters.slips == 1
