"""The fault run is only worth as much as its judge."""

import pytest

from tools.soak.ledger import DAMAGE_BITS, Broken, holes_in, require_right
from tools.soak.peers import Receipt

GAP = range(100_000, 110_000)


def receipt(start, stop, wrong=(0, 0), locked=True):
    return Receipt("a", start, stop, locked, False, wrong)


def test_holes_are_found_and_repeats_refused():
    assert holes_in([receipt(5, 10), receipt(10, 20), receipt(30, 40)]) == [range(5), range(20, 30)]
    with pytest.raises(Broken, match="once"):
        holes_in([receipt(0, 10), receipt(9, 20)])


def test_errors_pass_only_beside_a_gap_or_in_the_padding():
    assert require_right([receipt(0, 200_000, (99_000, 110_500))], 200_000, [GAP]) == 1000
    assert require_right([receipt(0, 200_100, (200_000, 200_100))], 200_000) == 0


@pytest.mark.parametrize(
    ("bad", "gaps"),
    [
        (receipt(0, 200_000, (7, 8)), []),
        (receipt(0, 200_000, (105_000, GAP.stop + DAMAGE_BITS + 1)), [GAP]),
        (receipt(0, 200_000, locked=False), [GAP]),
        (receipt(0, 199_999), []),
    ],
)
def test_any_other_flaw_fails(bad, gaps):
    with pytest.raises(Broken):
        require_right([bad], 200_000, gaps)
