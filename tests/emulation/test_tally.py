import numpy as np

from streamdec.emulation.tally import Checker, Tally
from streamdec.wire.native import BitMessage


def test_bits_are_compared_by_offset_across_holes_and_padding():
    bits, tally = np.random.default_rng(1).integers(0, 2, 100, np.uint8), Tally()
    checker = Checker(tally)
    checker.expect(bits[:40], now=1.0)
    checker.expect(bits[40:], now=2.0)
    returned = np.pad(bits, (0, 50), constant_values=1)
    returned[[5, 45, 55, 99]] ^= 1

    checker.check(BitMessage("a", 0, returned[:50]), now=3.0)
    checker.check(BitMessage("a", 60, returned[60:], locked=False), now=4.0)
    checker.finish()

    assert (tally.returned_bits, tally.missing_bits, tally.unlocked_bits) == (90, 10, 40)
    assert (tally.wrong_bits, tally.wrong_locked_bits) == (3, 2)
    assert tally.latency_seconds == (40 * 2 + 10 * 1 + 40 * 2) / 90


def test_bits_that_never_return_are_missing():
    checker = Checker(tally := Tally())
    checker.expect(np.zeros(10, np.uint8), now=0.0)
    checker.finish()
    assert tally.missing_bits == 10
