from tools.link_study.__main__ import main


def test_the_recovery_study_finds_every_lock_within_100_constraint_lengths(capsys):
    main(["recovery", "--code", "tanner-tv-400"])
    cells = capsys.readouterr().out.splitlines()[-1].split("|")
    assert all(float(cell.split("/")[1]) <= 100 for cell in cells[3:5])
