import numpy as np
import pytest

from streamdec import load_code
from streamdec.receiver.readout import readout_for


@pytest.mark.parametrize("name", ["window-4k", "tanner-tv-155", "ar4ja-r12"])
def test_bits_and_channel_errors_are_those_of_the_definition(name):
    """From any code bit, and with LLRs that begin later or end sooner than the posteriors."""
    code, random = load_code(name), np.random.default_rng(0)
    sent = np.flatnonzero(code.transmitted)
    for _ in range(200):
        position = int(random.choice([0, 32, random.integers(1 << 60)]))
        posteriors = random.integers(-128, 128, random.choice([0, 5, 64, 7001]), np.int8)
        phases = (position + np.arange(posteriors.size)) % code.period_bits
        is_one = posteriors < 0
        symbols = is_one & ~np.isin(phases, code.markers) ^ np.isin(phases, code.mask)
        late, early = random.choice([0, 0, 3, 100], 2).tolist()
        symbols = symbols[code.transmitted[phases]][late:]
        symbols = symbols[: max(0, symbols.size - early)]
        llrs = random.integers(-3, 4, symbols.size, np.int8)
        periods, phase = divmod(position, code.period_bits)
        first = periods * sent.size + int((sent < phase).sum()) + late

        bits, errors = readout_for(code).read(posteriors, position, llrs, first)

        assert np.array_equal(bits, is_one[code.information[phases]])
        assert errors == np.where(symbols, llrs > 0, llrs < 0).sum()
