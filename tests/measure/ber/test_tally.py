import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from streamdec.measure.ber.tally import Tally, burst_sizes


def plain_bursts(positions, gap, longest):
    sizes, start, last, piece = [], None, None, None
    for position in positions:
        if last is None or position - last > gap:
            start, piece = position, None
        if (position - start) // longest != piece:
            piece = (position - start) // longest
            sizes.append(0)
        sizes[-1] += 1
        last = position
    return sizes


@given(st.sets(st.integers(0, 200)), st.integers(1, 20), st.integers(1, 60))
def test_bursts_match_a_plain_loop(positions, gap, longest):
    found = burst_sizes(np.array(sorted(positions), np.intp), gap, longest)
    assert found.tolist() == plain_bursts(sorted(positions), gap, longest)


def test_batches_add_up():
    total = Tally.of_batch(100, np.array([3, 4])) + Tally.of_batch(50, np.array([5]))
    assert total == Tally(batches=2, bits=150, errors=12, events=3, squares=50, largest=5)
    assert total.ber == 0.08


@pytest.mark.parametrize("events", [1, 7, 400])
@pytest.mark.parametrize("size", [1, 90])
def test_equal_bursts_give_the_exact_poisson_interval(events, size):
    interval = Tally.of_batch(10**6, np.full(events, size)).interval()
    exact = chi2.ppf([0.025, 0.975], [2 * events, 2 * events + 2]) / 2
    assert interval == pytest.approx(exact * size / 10**6)


def test_intervals_cover_the_truth_when_burst_sizes_vary():
    random, bits, events, mean_size = np.random.default_rng(1), 10**7, 30, 200
    truth = events * mean_size / bits
    tallies = [
        Tally.of_batch(bits, random.geometric(1 / mean_size, random.poisson(events)))
        for _ in range(2000)
    ]
    covered = np.mean([low <= truth <= high for low, high in map(Tally.interval, tallies)])
    assert 0.94 < covered < 0.99


def test_no_errors_bound_the_ber_only_given_a_burst_size():
    clean = Tally.of_batch(10**6, np.array([], int))
    assert clean.interval() == (0, 1)
    assert clean.interval(unseen_event=10) == pytest.approx((0, -np.log(0.025) * 10 / 10**6))


def test_each_whole_packet_counts_once():
    positions, sizes = np.array([0, 5, 1504, 1600, 3007, 3008, 6100]), np.array([3, 3, 1])
    packets = Tally.of_batch(6200, sizes).with_packets(positions, sizes).packets
    assert packets == Tally(batches=1, bits=4, errors=3, events=2, squares=5, largest=2)
