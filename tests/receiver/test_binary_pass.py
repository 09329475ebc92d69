import numpy as np
import pytest

from streamdec.jit.compiled import frozen
from streamdec.pipeline.arithmetic import WINDOW_ARITHMETICS
from streamdec.receiver.frontend import binary_pass
from streamdec.receiver.frontend.blanker import Blanker
from streamdec.receiver.frontend.dc_offset import OffsetRemover
from streamdec.receiver.frontend.demapper import Symbols
from streamdec.receiver.frontend.meter import SignalMeter

DECODER = WINDOW_ARITHMETICS["min-sum"]


def pieces(values, count, scale):
    return [Symbols(frozen(piece), scale) for piece in np.array_split(values, count)]


def test_llrs_are_rounded_for_the_history_and_for_the_decoder():
    llrs = np.random.default_rng(0).normal(0, 9, 1000).astype(np.float32)
    llrs[::7] = np.resize([np.nan, np.inf, -np.inf, 0, 1e-20, -1e-20, 4, -0.5, 3e38], 143)
    symbols = binary_pass.of_llrs(pieces(llrs, 3, -1.0), DECODER)
    upright = np.nan_to_num(-llrs).clip(-100, 100)
    odd = np.floor(3 * upright) + np.ceil(3 * upright)
    assert np.array_equal(symbols.items, odd.clip(-126, 126))
    assert np.array_equal(symbols.values, np.rint(5 * upright).clip(-30, 30))
    assert symbols.scale == 1 / 5


@pytest.mark.parametrize(("dtype", "count"), [(np.int8, 1), (np.int8, 977), (np.float32, 13)])
def test_neither_the_type_nor_the_cuts_change_what_samples_become(dtype, count):
    random = np.random.default_rng(0)
    samples = np.rint(5 + 20 * random.choice([-1, 1], 40_000) + random.normal(0, 10, 40_000))
    samples[2040:2060] = samples[30_000:30_300:2] = 127  # impulses, one across a tile's end

    def conditioned(dtype, count):
        blocks = Blanker(1), OffsetRemover(1), SignalMeter(0.5)
        batch = pieces(samples.astype(dtype), count, 0.3)
        return binary_pass.of_samples(batch, False, *blocks, DECODER)

    whole, cut = conditioned(np.float32, 1), conditioned(dtype, count)
    assert np.array_equal(whole.values, cut.values)
    assert np.array_equal(whole.items, cut.items)
    assert not whole.items[2040:2060].any()
    assert abs(whole.values[20_000:].mean()) < 1  # the offset has gone
