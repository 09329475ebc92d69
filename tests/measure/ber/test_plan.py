import pytest

from streamdec import InputError
from streamdec.measure.ber.plan import Plan, parse_points


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("1.5", (1.5,)),
        ("2, -1,2", (-1, 2)),
        ("1:1.3:0.1", (1, 1.1, 1.2, 1.3)),
        ("0:1:0.4,5", (0, 0.4, 0.8, 5)),
    ],
)
def test_points(text, points):
    assert parse_points(text) == points


@pytest.mark.parametrize(
    "text", ["", "1,", "1 dB", "1:2", "1:2:3:4", "2:1:1", "1:2:0", "1:2:1e-320", "nan", "1e9"]
)
def test_bad_points_are_refused(text):
    with pytest.raises(InputError):
        parse_points(text)


def test_given_points_are_all_measured_and_none_mean_a_search():
    assert Plan.from_options("1,2", 50, None, None) == Plan((1, 2), 50, 1e8, None)
    assert Plan.from_options(None, 50, None, None).target == (1e-5, False)
    assert Plan.from_options(None, 50, None, 1e-7).max_bits == pytest.approx(1e10)


def test_a_packet_error_rate_is_a_target_too():
    plan = Plan.from_options(None, 50, None, None, 1e-3)
    assert (plan.target, plan.max_bits) == ((1e-3, True), pytest.approx(30 * 1504 / 1e-3))
    with pytest.raises(InputError, match="not at both"):
        Plan.from_options(None, 50, None, 1e-5, 1e-3)
    with pytest.raises(InputError, match="target PER must be"):
        Plan.from_options(None, 50, None, None, 0.0)
