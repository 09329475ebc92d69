"""One stream of a window code on several threads."""

import threading
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from streamdec import Decoder, load_code
from streamdec.pipeline import settings
from streamdec.pipeline.settings import DecoderOptions, shared_push
from streamdec.pipeline.window.memory import Window
from streamdec.pipeline.window.segments import Segments
from tests.cli.commands import status_of
from tests.links import decode_all, noisy_stream, wrong_bits
from tests.pipeline.test_rescue import trapped
from tests.pipeline.test_window import SHORT, UNEVEN

DELAY = 4096  # symbols


@pytest.fixture
def take_overs(monkeypatch):
    spy = Mock(wraps=Window.take_over)
    monkeypatch.setattr(Window, "take_over", lambda window: spy(window))
    return spy


def changing_channel():
    """Good, below the waterfall, hopeless and good again."""

    def ebn0_db(symbol):
        return np.array([3, 0.9, 0.9, 0.9, -10, 1.6])[symbol // (15 * DELAY) % 6]

    return noisy_stream(SHORT, 100 * DELAY, ebn0_db)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize(("threads", "size"), [(2, 333), (2, DELAY), (3, 50_001), (16, 10**6)])
def test_neither_chunking_nor_the_number_of_threads_changes_a_bit(threads, size, take_overs):
    _, llrs = changing_channel()
    whole, cut = Decoder(SHORT, threads=2), Decoder(SHORT, threads=threads)
    pieces = [cut.push(llrs[at : at + size]) for at in range(0, llrs.size, size)]
    assert 20 < take_overs.call_count < llrs.size // (3 * DELAY)
    assert np.array_equal(np.concatenate(pieces), whole.push(llrs))
    assert cut.mean_iterations == whole.mean_iterations
    assert np.array_equal(cut.flush(), whole.flush())
    assert np.array_equal(cut.push(llrs), np.concatenate(pieces))


@pytest.mark.usefixtures("short_segments")
def test_the_delay_is_exact():
    _, llrs = noisy_stream(SHORT, 10 * DELAY, 2)
    alone, shared = Decoder(SHORT), Decoder(SHORT, threads=2)
    for piece in np.array_split(llrs, 1000):
        assert np.array_equal(shared.push(piece), alone.push(piece))


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize(
    ("code", "options"),
    [
        (SHORT, {"algorithm": "min-star"}),
        (SHORT, {"algorithm": "sum-product"}),
        (load_code("window-16k-r45"), {}),
        (UNEVEN, {"iterations": 4, "schedule": "window", "sweeps": 8}),
    ],
    ids=str,
)
def test_other_rules_and_codes_are_handed_over_too(code, options, take_overs):
    assert wrong_bits(Decoder(code, threads=2, **options), *noisy_stream(code, 200_000, 6)) == 0
    assert take_overs.call_count >= 4


@pytest.mark.usefixtures("short_segments")
def test_a_window_that_decided_otherwise_does_not_take_over(monkeypatch, take_overs):
    _, llrs = noisy_stream(SHORT, 50 * DELAY, 1.0)
    alone = decode_all(Decoder(SHORT), llrs)
    monkeypatch.setattr(Window, "departed_bits", lambda window: np.array(id(window)))
    assert np.array_equal(decode_all(Decoder(SHORT, threads=2), llrs), alone)
    assert take_overs.called


@pytest.mark.usefixtures("short_segments")
def test_a_window_that_has_just_taken_over_can_afford_a_rescue():
    code = load_code("window-16k")
    assert wrong_bits(Decoder(code, threads=2), *trapped("window-16k", 1.3, 100)) == 0


@pytest.mark.parametrize("options", [{"sweeps": 8}, {"iterations": 3}, {"adaptive": True}], ids=str)
def test_what_a_ring_refuses_with_threads_a_window_takes(options):
    assert wrong_bits(Decoder(SHORT, threads=64, **options), *noisy_stream(SHORT, 10_000, 3)) == 0


def test_a_shared_push_gives_every_thread_a_window_at_once(monkeypatch):
    threads, advance = 3, Window.advance
    size = shared_push(SHORT, DecoderOptions(threads=threads).for_code(SHORT))
    bits, llrs = noisy_stream(SHORT, size // 2, 3)
    decoder, meeting = Decoder(SHORT, threads=threads), threading.Barrier(threads, timeout=30)
    met = []

    def advance_together(window, values, *others):
        if values.size > size // threads // 2:
            met.append(meeting.wait())
        advance(window, values, *others)

    monkeypatch.setattr(Window, "advance", advance_together)
    assert wrong_bits(decoder, bits, llrs) == 0
    assert len(met) == threads


@pytest.mark.usefixtures("short_segments")
def test_decode_gives_its_threads_pushes_that_they_can_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(settings, "_SEGMENT_DELAYS", 80)  # longer than one read
    data, code = np.random.default_rng(1).bytes(150_000), ("--code", "window-4k")
    Path("data").write_bytes(data)
    assert status_of("encode", "data", "-o", "symbols", *code) == 0
    assert status_of("channel", "symbols", "-o", "llrs", "--ebn0", 3, *code) == 0
    share, rounds = Segments._share, []
    monkeypatch.setattr(Segments, "_share", lambda s, jobs: rounds.append(jobs) or share(s, jobs))
    assert status_of("decode", "llrs", "-o", "decoded", "--threads", 2, *code) == 0
    assert Path("decoded").read_bytes() == data
    assert max(map(len, rounds)) == 3  # a push's two segments lie across three
