import math

import pytest

from streamdec import Code, InputError, load_code
from streamdec.codes.catalog import underlying_block_code
from streamdec.measure.ber.experiment import Experiment, without_memory
from streamdec.measure.ber.tally import Tally
from streamdec.pipeline.settings import DecoderSettings

PAPER_DECODER = DecoderSettings(100, "sum-product", "flooding")


def measured(experiment, ebn0_db, batches=2):
    return sum((experiment.run(ebn0_db, batch) for batch in range(batches)), Tally())


@pytest.mark.parametrize("count", ["info", "code"])
@pytest.mark.parametrize("delay", [0, 1], ids=["block", "stream"])
def test_a_repetition_code_has_the_ber_of_uncoded_bpsk(count, delay):
    """Three copies, the first punctured: this pins rate, noise, alignment and counting."""
    code = Code(3, 2, 1, [(0, 0, delay), (0, 1, 0), (1, 1, 0), (1, 2, 0)], punctured=[0])
    decoder = DecoderSettings(8, "sum-product", "flooding") if delay else None
    experiment = Experiment(code, decoder, count)
    tally = measured(experiment, 3.0)
    assert tally.ber == pytest.approx(math.erfc(math.sqrt(10**0.3)) / 2, rel=0.05)
    assert tally.bits == experiment.batch_bits(0) + experiment.batch_bits(1)


def test_tanner_block_code_matches_an_independent_float64_decoder():
    code = without_memory(underlying_block_code("tanner-tv-155"))
    assert (code.period_symbols, code.period_information) == (155, 64)
    tally = measured(Experiment(code, None, "code"), 2.0)
    assert tally.ber == pytest.approx(1.4e-2, rel=0.15)


def test_tanner_stream_matches_an_independent_float64_decoder():
    tally = measured(Experiment(load_code("tanner-tv-155"), PAPER_DECODER, "code"), 1.5, 3)
    assert 0.5 < tally.ber / 2.0e-3 < 2  # both are short runs, and errors come in bursts
    assert tally.errors > 10 * tally.events


def test_the_ends_of_the_stream_add_no_errors():
    tally = measured(Experiment(load_code("regular-2048"), DecoderSettings()), 2.5)
    assert tally.bits > 10**5
    assert tally.errors == 0


def test_a_batch_depends_on_its_seed_and_number_only():
    code = load_code("tanner-tv-155")
    first, other = (Experiment(code, DecoderSettings(), seed=seed) for seed in (1, 2))
    assert first.run(1.0, 0) == first.run(1.0, 0) != other.run(1.0, 0)
    assert first.batch_bits(7) == first.batch_bits(8)
    assert first.run(1.0, 7) != first.run(1.0, 8)


def test_an_unknown_count_is_refused():
    with pytest.raises(InputError, match="info or code"):
        Experiment(load_code("tanner-tv-155"), DecoderSettings(), "frames")
