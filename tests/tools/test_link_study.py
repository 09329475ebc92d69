import pytest

from tools.link_study.__main__ import main


def test_the_recovery_study_finds_every_lock_within_100_constraint_lengths(capsys):
    main(["recovery", "--code", "tanner-tv-400"])
    cells = capsys.readouterr().out.splitlines()[-1].split("|")
    assert all(float(cell.split("/")[1]) <= 100 for cell in cells[3:5])


@pytest.mark.slow
def test_the_interleaver_hides_every_kind_of_outage_up_to_a_quarter_of_its_depth(capsys):
    main(["outages"])
    for row in capsys.readouterr().out.splitlines()[2:]:
        cells = [int(cell.strip(" %")) for cell in row.split("|")[2:-1]]
        assert min(cells[:4]) >= 25 and cells[4:] == [0, 0]


@pytest.mark.slow
def test_every_cold_start_finds_the_pilots_within_20000_points_and_loses_no_bit(capsys):
    main(["starts"])
    rows = [row.split(" | ") for row in capsys.readouterr().out.splitlines()[2:]]
    assert len(rows) == 6
    assert all(int(row[3].replace(",", "")) <= 20_000 and row[4] == "100 of 100 |" for row in rows)
