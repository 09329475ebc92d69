import csv
import json
from pathlib import Path

import pytest

from streamdec import InputError
from streamdec.measure.ber.results import Results
from streamdec.pipeline.settings import DecoderSettings

VERSION_1 = Path(__file__).parents[2] / "released/ber-1.json"


def test_a_version_1_file_opens():
    results, stored = Results.load(VERSION_1), json.loads(VERSION_1.read_text())
    stream, block = results.curves
    assert (stream.name, block.name) == ("tanner-tv-155", "[155,64] block code")
    assert stream.setup.decoder == DecoderSettings(8, "sum-product", "flooding")
    assert results.block_of(stream) is block
    for before, now in zip(stored["curves"], json.loads(results.as_json())["curves"], strict=True):
        assert now.keys() >= before.keys()
        assert now["points"] == before["points"]
    assert results.gain_of(stream).value == pytest.approx(0.39, abs=0.01)


def test_saving_and_loading_keeps_everything(tmp_path):
    results = Results.load(VERSION_1)
    results.save(tmp_path / "copy.json")
    assert Results.load(tmp_path / "copy.json") == results
    assert [path.name for path in tmp_path.iterdir()] == ["copy.json"]


def test_csv_has_a_row_for_each_point(tmp_path):
    results = Results.load(VERSION_1)
    results.save_csv(tmp_path / "points.csv")
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert [(row["name"], float(row["ebn0_db"]), int(row["errors"])) for row in rows] == [
        (curve.name, ebn0_db, tally.errors)
        for curve in results.curves
        for ebn0_db, tally in curve.points.items()
    ]
    assert {(row["kind"], row["iterations"]) for row in rows} == {
        ("convolutional", "8"),
        ("block", ""),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", "", "not a BER result"),
        ("streamdec-ber", "other", "not a BER result"),
        ('"version": 1', '"version": 2', "has version 2"),
        ('"errors": ', '"errors": -', "damaged at curves.0.points.0.errors"),
        ('"errors": ', '"errors": 999999', "contradict"),
        ('"flooding"', '"other"', "damaged at curves.0.decoder"),
        ('"points"', '"other"', "damaged at curves.0.points"),
    ],
)
def test_other_files_are_refused_by_cause(tmp_path, old, new, message):
    path = tmp_path / "results.json"
    path.write_text(VERSION_1.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        Results.load(path)
