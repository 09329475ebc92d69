import io
from dataclasses import replace

from streamdec.measure.ber.plot import draw
from streamdec.measure.ber.results import Results
from tests.measure.ber.test_results import VERSION_1


def test_the_lines_are_the_measured_points():
    results = Results.load(VERSION_1)
    lines = {line.get_label().strip(): line for line in draw(results).axes[0].lines}
    for curve in results.curves:
        points = [[ebn0_db, tally.ber] for ebn0_db, tally in curve.points.items()]
        assert lines[curve.name].get_xydata().tolist() == points


def test_a_name_is_not_markup():
    results = Results.load(VERSION_1)
    results.curves[0].name = r"_$\nonsense{$"
    figure = draw(results)
    figure.savefig(io.BytesIO())
    assert figure.legends[0].get_texts()[0].get_text().strip() == r"_$\nonsense{$"


def test_the_title_says_bpsk_only_of_bpsk():
    results = Results.load(VERSION_1)
    assert draw(results).axes[0].get_title().startswith("BPSK over AWGN")
    results.curves[0].setup = replace(results.curves[0].setup, modulation="8psk")
    assert draw(results).axes[0].get_title().startswith("AWGN")
