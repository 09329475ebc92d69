"""Streams that start anywhere in the input, and bursts."""

import numpy as np
import pytest

from streamdec import load_code
from streamdec.codes.catalog import BUILT_IN
from streamdec.framing.bits import BitWriter
from tests.receiver.air import noise, on_air, random_bits, receiver
from tests.receiver.support import REGULAR, assert_adds_up, feed, joined
from tests.sweeps import swept
from tools.link_study.trial import WATERFALLS, bits_in, decode, wrong_bits


def bpsk(code, bits, ebn0_db, seed=0):
    return on_air(code, bits, "bpsk", ebn0_db, seed).real


def streams(outputs):
    starts = [index for index, output in enumerate(outputs) if output.start]
    return [outputs[first:end] for first, end in zip(starts, [*starts[1:], None], strict=True)]


# A start of tanner-ti-145 five symbols later is too much like the true one.
@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "tanner-ti-145"])
@pytest.mark.parametrize("lead", swept([11, 22, 3000, 300_001], quick=[11, 3000]))
def test_no_bit_is_lost_and_no_junk_comes_first(name, lead):
    code = load_code(name)
    bits = random_bits(bits_in(code, 12), lead)
    heard = np.append(noise(lead, 0.8, 1).real, bpsk(code, bits, WATERFALLS[name] + 1.5))
    link = receiver(code, "real")
    outputs = decode(link, heard)
    assert np.array_equal(joined(outputs)[: bits.size], bits)
    assert outputs[0].start and outputs[0].offset == 0
    assert link.counters.skipped_symbols == lead


@pytest.mark.parametrize("name", ["regular-2048", "window-4k", "window-16k", "ar4ja-r45"])
@pytest.mark.parametrize("size", [100, 1500])
@pytest.mark.parametrize("gap", swept([0, 5000, 150_000], quick=[0, 5000]))
def test_bursts_come_back_whole_and_locked(name, size, gap):
    code, random = load_code(name), np.random.default_rng(gap)
    ebn0_db, sent = 5 - 10 * np.log10(code.rate), [random_bits(8 * size, n) for n in range(10)]
    parts = []
    for seed, bits in enumerate(sent):
        parts += [random.normal(0, 0.4, random.integers(gap, 1.1 * gap + 1))]
        parts += [random.choice([-1, 1]) * bpsk(code, bits, ebn0_db, seed)]
    link = receiver(code, "real")
    outputs = feed(link, np.concatenate(parts), 50_000) + link.finish()
    for bits, stream in zip(sent, streams(outputs), strict=True):
        assert stream[0].locked and not stream[0].ambiguous and stream[0].offset % 8 == 0
        assert np.array_equal(joined([o for o in stream if o.locked])[: bits.size], bits)
    assert_adds_up(link)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name.startswith("window")])
def test_a_window_codes_tail_is_at_most_one_delay(name):
    code = load_code(name)
    delay = code.window * code.constraint_length // code.period_bits * code.period_symbols
    for count in 1, code.period_information, code.period_information + 1:
        assert bpsk(code, random_bits(count), 3).size - count / code.rate <= delay


@pytest.mark.parametrize("zeros", [500, 5000, 40_000])
@pytest.mark.parametrize("code", [REGULAR, load_code("window-4k")], ids=lambda code: code.name)
def test_an_opening_of_zeros_after_noise_is_kept(code, zeros):
    bits = np.append(np.zeros(zeros, np.uint8), random_bits(20_000))
    outputs = decode(receiver(code, "real"), np.append(noise(3000, 0.5).real, bpsk(code, bits, 6)))
    assert np.array_equal(joined(outputs)[: bits.size], bits)


@pytest.mark.parametrize("fade", [3000, 5500, 9000])
def test_a_fade_in_an_opening_of_zeros_moves_no_later_bit(fade):
    code, bits = load_code("window-4k"), np.append(np.zeros(30_000, np.uint8), random_bits(9000))
    heard = bpsk(code, bits, 5)
    heard[20_000 : 20_000 + fade] = noise(fade, 1).real
    assert not wrong_bits(decode(receiver(code, "real"), heard), bits)[20_000:].any()


@pytest.mark.parametrize("name", ["regular-2048", "tanner-tv-240", "window-4k"])
def test_a_running_stream_shows_no_start_even_through_fades(name):
    code = load_code(name)
    heard = bpsk(code, random_bits(400_000), WATERFALLS[name] - 0.2)[777:]
    for at in range(50_000, heard.size, 50_000):
        heard[at : at + 9000] = noise(9000, 1, at).real[: heard.size - at]
    assert not any(output.start for output in decode(receiver(code, "real"), heard))


@pytest.mark.parametrize("name", ["regular-2048", "window-4k", "ar4ja-r23"])
def test_packed_bytes_are_as_sent_after_a_late_join(name):
    code, data = load_code(name), np.random.default_rng(0).bytes(15_000)
    heard = bpsk(code, np.unpackbits(np.frombuffer(data, np.uint8)), 5)
    for late in range(1000, 1020):
        writer, link = BitWriter("packed"), receiver(code, "bpsk")
        outputs = feed(link, heard[late:], 30_000) + link.finish()
        assert data[2000:] in b"".join(writer.write(o.bits, offset=o.offset) for o in outputs)
