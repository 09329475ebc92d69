import numpy as np
import pytest

from streamdec.measure.ber.curve import gain
from streamdec.measure.ber.tally import Tally
from tests.measure.ber.curves import curve_of, drawn, exact


def test_a_crossing_is_interpolated_in_log_ber():
    curve = curve_of({0: exact(100, 10**3), 1: exact(100, 10**4), 3: exact(100, 10**8)})
    assert curve.crossing(1e-3).value == pytest.approx(1.5, abs=0.005)
    assert curve.crossing(1e-2).value == pytest.approx(1, abs=0.005)


def test_nothing_is_extrapolated():
    curve = curve_of({1: exact(100, 10**4), 2: exact(100, 10**5)})
    assert curve.crossing(0.1) is None
    assert curve.crossing(1e-4) is None
    assert gain(curve, curve, 1e-4) is None


def test_one_point_with_errors_gives_no_slope():
    curve = curve_of({2: exact(100, 10**5), 3: exact(0, 10**6)})
    assert curve.bracket(1e-4) == (2, 3)
    assert curve.crossing(1e-4) is None


def test_a_steep_curve_is_placed_though_its_last_point_has_hardly_an_event():
    random = np.random.default_rng(2)

    def steep():  # 1e-5 at 0.95 dB
        points = (0.8, 4 * 10**6), (0.9, 10**8), (1.0, 10**8)
        return curve_of(
            {at: drawn(10 ** (-5 + 18 * (0.95 - at)), bits, 300, random) for at, bits in points}
        )

    curves = [curve for curve in (steep() for _ in range(200)) if curve.bracket(1e-5)]
    assert sum(not curve.points[1.0].errors for curve in curves) > 100
    crossings = [curve.crossing(1e-5) for curve in curves]
    assert np.mean([low <= 0.95 <= high for _, low, high in crossings]) > 0.9
    assert np.mean([high - low for _, low, high in crossings]) < 0.07


def test_the_interval_of_a_gain_covers_the_truth():
    random = np.random.default_rng(5)

    def falling(start):  # two decades a dB, and 1e-5 at start + 0.25
        points = ((start + k / 2, 10 ** (-4.5 - k)) for k in (0, 1))
        return curve_of({at: drawn(ber, round(1000 / ber), 20, random) for at, ber in points})

    gains = [gain(falling(1.0), falling(3.5), 1e-5) for _ in range(200)]
    assert np.mean([estimate.value for estimate in gains]) == pytest.approx(2.5, abs=0.01)
    assert 0.9 < np.mean([low <= 2.5 <= high for _, low, high in gains]) < 0.99


def test_a_point_with_few_events_is_bounded_by_the_bursts_of_its_neighbour():
    bursts = Tally.of_batch(10**5, np.arange(10, 101, 10))
    noisiest = Tally.of_batch(10**5, np.full(10, 5000))
    curve = curve_of({0: noisiest, 1: bursts, 2: exact(1, 10**8), 3: exact(0, 10**8)})
    assert curve.interval(1) == bursts.interval()
    assert curve.interval(2)[1] == pytest.approx(3.7e-6, rel=0.01)
    assert curve.interval(3) == pytest.approx((0, 3.69e-6), rel=0.01)
