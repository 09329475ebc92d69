"""The page on the paper says what the stored counts say, about the codes as they are."""

from pathlib import Path

import pytest

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.measure.ber.results import Results

DOCS = Path(__file__).parents[3] / "docs/measurements"


@pytest.mark.parametrize(
    "name", ["time-invariant", "time-varying", "ar4ja", "irregular", "steps", "random-cuts"]
)
def test_the_page_follows_from_the_counts(name):
    results = Results.load(DOCS / "results" / f"{name}.json")
    page = (DOCS / "paper.md").read_text(encoding="utf-8").replace("−", "-")
    streams = [curve for curve in results.curves if curve.setup.decoder]
    assert streams
    for curve in streams:
        for estimate in results.crossing_of(curve), results.gain_of(curve):
            assert "{:.2f} ({:.2f} to {:.2f})".format(*estimate) in page
        if curve.name in BUILT_IN:
            assert curve.setup.fingerprint == load_code(curve.name).fingerprint
