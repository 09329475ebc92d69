"""The status page and its JSON, on a real daemon and in a real browser."""

import json
import os
import re
import subprocess
from html import unescape
from types import SimpleNamespace

import numpy as np
import pytest

from streamdec import Client
from streamdec.daemon.links.histogram import Histogram
from streamdec.daemon.links.snapshot import BLANK, Snapshot
from streamdec.daemon.monitoring import status
from streamdec.daemon.settings.options import LinkOptions
from streamdec.receiver.report import Counters
from tests.daemon.harness import Served, eventually, transmission, until_ends
from tests.deploy.tools import tool

MARKUP = ["<img src=x onerror=\"document.title='ran'\">", "</script><h2>&amp; ${1} ν"]


def links_of(daemon):
    report = json.loads(daemon.get("/status")[1])
    assert report["version"] == 1
    return {link["name"]: link for link in report["links"]}


@pytest.fixture(scope="module")
def daemon():
    with Served("--idle-timeout", 600) as daemon, daemon.client() as client:
        assert links_of(daemon) == {}
        _, llrs = transmission(200_000, sigma=0.65)
        client.send(llrs, "open")
        for name in MARKUP:
            client.send(llrs, name, end=True)
        until_ends(client, len(MARKUP))
        states = ["silent", "ended", "ended"]
        eventually(lambda: [link["state"] for link in links_of(daemon).values()] == states)
        yield daemon


def test_figures_match_the_channel(daemon):
    link = links_of(daemon)["open"]
    assert (link["code"], link["ber_source"]) == ("regular-2048", "estimated")
    known = {key: [x for x in xs if x is not None] for key, xs in link["history"].items()}
    assert known["ber_before"][-1] == pytest.approx(0.062, abs=0.01)  # Q(1 / 0.65)
    assert known["esn0_db"][-1] == pytest.approx(-10 * np.log10(2 * 0.65**2), abs=0.3)
    assert known["locked"][-1] == 1
    assert known["latency_seconds"][-1] > 0


def cards_of(daemon, tmp_path):
    """The page's body, after a browser has run its script."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync no-proxy-server virtual-time-budget=1500"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = [tool("chromium"), *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path}", "--dump-dom", f"http://{daemon.metrics}/"]
    page = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "<title>streamdec</title>" in page
    return re.search("<main>(.*)</main>", page, re.DOTALL)[1]


def test_the_page_plots_links_and_keeps_their_names_text(daemon, tmp_path):
    cards = cards_of(daemon, tmp_path)
    names = [unescape(name) for name in re.findall("<h2>([^<]*)</h2>", cards)]
    assert names == ["open", *sorted(MARKUP)]
    assert "<img" not in cards and "constellation" not in cards
    assert len(re.findall('class="line" d="M', cards)) == 5 * len(names)
    assert "NaN" not in cards


def test_links_without_a_consumer_show_as_blocked_and_only_so_many_get_plots():
    count, (_, llrs) = status.MAX_HISTORIES + 2, transmission(50_000)
    with Served("--idle-timeout", 600) as daemon, Client(daemon.input, None) as sender:
        for number in range(count):
            sender.send(np.rint(llrs).astype(np.int8), f"link {number}")
        eventually(lambda: [x["state"] for x in links_of(daemon).values()] == ["blocked"] * count)
        plotted = [link["history"] is not None for link in links_of(daemon).values()]
    assert plotted == [True] * status.MAX_HISTORIES + [False] * 2


def test_history_is_bounded_and_holds_each_intervals_own_figures():
    profile = SimpleNamespace(options=LinkOptions(reference="prbs23"))
    link = SimpleNamespace(latency=Histogram(), profile=profile)
    history = status.History(link, since=0)
    for step in range(1, 2 * status.POINTS + 1):
        bits, errors = 1000 * step, step * (step + 1) // 2
        counters = Counters(output_bits=bits, bit_comparisons=bits, bit_errors=errors)
        link.snapshot = Snapshot(counters, None)
        link.latency.observe(step, 2000)
        history.sample(2 * step)
    assert len(history.points) == status.POINTS
    last = status.Point(*history.points[-1])
    assert (last.bits_per_second, last.ber_after, last.latency_seconds) == (500, step / 1000, step)
    link.snapshot = BLANK
    history.sample(2 * step + 2)
    assert np.isnan(history.points[-1, 1:]).all()
