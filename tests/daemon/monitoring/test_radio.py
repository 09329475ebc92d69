"""What a daemon shows of links with pilots and an interleaver."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from streamdec import Transmitter, load_code
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.framing.modulation import MODULATIONS
from tests.cli.commands import status_of
from tests.daemon.harness import PATIENCE, Served, eventually
from tests.daemon.monitoring.test_status import cards_of, links_of
from tests.receiver.air import random_bits

LINK = "--code=window-4k", "--modulation=qpsk", "--interleave=66000"
FADING = Impairments(frequency_offset=-0.004, doppler=1e-4, rician_k=4)


@pytest.fixture(scope="module")
def daemon():
    with Served(*LINK, "--idle-timeout=600", env={"STREAMDEC_PILOTS": "32"}) as daemon:
        with daemon.client() as client:
            for name, modulation in ("faded", "qpsk"), ("mistaken", "8psk"):
                link = {"modulation": modulation, "pilots": 32, "interleave": 66000}
                points = Transmitter(load_code("window-4k"), **link).push(random_bits(150_000))
                channel = ImpairedChannel(15, 0.5, 1, FADING, MODULATIONS[modulation], pilots=32)
                client.send(channel.transmit(points), name)
            eventually(lambda: links_of(daemon).get("mistaken", {}).get("diagnosis"))
            assert client.receive(PATIENCE)
        yield daemon


def test_link_gets_its_bits_back(daemon, capsys):
    flags = "--input", daemon.input, "--output", daemon.output, "--seconds=0.1", "--json"
    channel = "--ebn0=7", "--doppler=1e-3", "--frequency-offset=0.01", "--symbol-rate=2e6"
    assert status_of("link", *flags, *LINK, "--pilots=32", *channel) == 0
    seen = json.loads(capsys.readouterr().out)
    assert seen["returned_bits"] > 0
    esn0 = 10**0.7 / 2 * 31 / 32
    assert seen["ber_before"] == pytest.approx((1 - np.sqrt(esn0 / (1 + esn0))) / 2, rel=0.25)


def test_the_offset_and_the_delay_are_exported(daemon):
    totals, link = daemon.totals(link="faded"), links_of(daemon)["faded"]
    assert totals["frequency_offset_cycles"] == pytest.approx(-0.004, abs=1e-4)
    assert link["frequency_offset"] == pytest.approx(totals["frequency_offset_cycles"])
    assert totals["interleaver_delay_symbols"] == link["interleaver_delay"] == 64 * 1024


def test_the_dashboards_radio_panel_has_its_series(daemon):
    dashboard = Path(__file__).parents[3] / "deploy/grafana/dashboards/streamdec.json"
    panels = {panel["title"]: panel for panel in json.loads(dashboard.read_text())["panels"]}
    assert panels["Frequency offset"]["targets"][0]["expr"].partition("{")[0] in daemon.scrape()


def test_the_constellation_is_corrected(daemon):
    drawn = links_of(daemon)["faded"]["constellation"]
    points, ideal = (np.array(drawn[key]) @ [1, 1j] for key in ("points", "ideal"))
    assert points.size >= 200 and sorted(np.angle(ideal, deg=True)) == [-135, -45, 45, 135]
    assert np.median(abs(points[:, None] - ideal).min(axis=1)) < 0.35


def test_the_page_draws_it_and_names_the_disagreement(daemon, tmp_path):
    cards = cards_of(daemon, tmp_path)
    drawings = re.findall('class="points" d="([^"]*)"', cards)
    assert len(drawings) >= 2 and all(drawing.count("M") >= 200 for drawing in drawings)
    assert "interleaver 65,536 symbols" in cards and "NaN" not in cards
    assert "modulation 8psk, and this end qpsk" in links_of(daemon)["mistaken"]["diagnosis"]
