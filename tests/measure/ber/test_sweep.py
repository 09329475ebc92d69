import time
from itertools import islice

import numpy as np
import pytest

from streamdec.measure.ber.curve import Target
from streamdec.measure.ber.plan import Plan
from streamdec.measure.ber.sweep import sweep
from streamdec.measure.ber.workers import local_workers
from tests.measure.ber.curves import curve_of, drawn


class Formula:
    """An experiment with BER 10^(−2 − 4·Eb/N0), whose batches finish out of order."""

    def __init__(self):
        self.batches_run = 0

    def batch_bits(self, batch):
        return 1000 << batch

    def run(self, ebn0_db, batch):
        random = np.random.default_rng([round(ebn0_db * 1000), batch])
        time.sleep(random.uniform(0, 0.002))
        self.batches_run += 1
        return drawn(10 ** (-2 - 4 * ebn0_db), self.batch_bits(batch), 5, random)


SEARCH = Plan((0, 1, 2, 3), events=200, max_bits=1e9, target=Target(1e-5))


def swept(plan, workers=1, curve=None, batches=None, experiment=None):
    curve = curve or curve_of()
    with local_workers(workers) as pool:
        list(islice(sweep(experiment or Formula(), curve, plan, pool), batches))
    return curve


def test_a_point_ends_at_its_events_or_its_bits():
    noisy, quiet = swept(Plan((0, 3), events=100, max_bits=1e6)).points.values()
    assert 100 <= noisy.events < 250
    assert noisy.bits < 1e6 <= quiet.bits < 2e6


def test_a_search_ends_below_the_target_and_closes_in():
    curve = swept(SEARCH)
    assert sorted(curve.points) == [0, 0.5, 0.75, 1]
    assert curve.crossing(1e-5).value == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("workers", [2, 7])
def test_the_number_of_workers_changes_nothing(workers):
    assert swept(SEARCH, workers) == swept(SEARCH)


@pytest.mark.parametrize("batches", [1, 12, 30, 45])
def test_an_interruption_changes_nothing_and_repeats_nothing(batches):
    whole, rest = swept(SEARCH), Formula()
    assert swept(SEARCH, curve=swept(SEARCH, 3, batches=batches), experiment=rest) == whole
    assert batches + rest.batches_run == sum(tally.batches for tally in whole.points.values())


def test_asking_for_more_events_extends_a_point():
    few, many = (Plan((0.25,), events, 1e9) for events in (10, 500))
    assert swept(many, curve=swept(few)) == swept(many) != swept(few)
