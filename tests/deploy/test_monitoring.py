"""The compose file's daemon and link, scraped by a real Prometheus."""

import json
import math
import re
import shutil
import socket
import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
import yaml

from tests.daemon.harness import PATIENCE, eventually
from tests.deploy.tools import DEPLOY, load, running, sending, served, tool

SERVICES = load("compose.yaml")["services"]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/streamdec.json").read_text())


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Calls the server's API; None while the server starts."""
    program = tool("prometheus")
    folder = tmp_path_factory.mktemp("prometheus")
    shutil.copytree(DEPLOY / "prometheus", folder, dirs_exist_ok=True)

    def ask(path, **parameters):
        time.sleep(0.02)
        with closing(HTTPConnection(address, timeout=PATIENCE)) as connection:
            try:
                connection.request("GET", f"/api/v1/{path}?{urlencode(parameters)}")
            except ConnectionRefusedError:
                return None
            response = connection.getresponse()
            body = response.read()
        assert response.status in (200, 503), body
        return json.loads(body)["data"] if response.status == 200 else None

    with served(SERVICES["streamdec"]["command"]) as daemon:
        config = load("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        targets = config["scrape_configs"][0]["static_configs"][0]["targets"]
        targets[targets.index("streamdec:9464")] = daemon.metrics
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        with (
            running(program, *flags, f"--web.listen-address={address}"),
            sending(SERVICES["link"]["command"], "streamdec", daemon),
        ):
            eventually(lambda: ask("rules"))
            yield ask


def values(ask, query):
    """Waits for the query to return numbers."""

    def numbers():
        found = [float(series["value"][1]) for series in ask("query", query=query)["result"]]
        return all(map(math.isfinite, found)) and found

    print(query)  # shown if it never does
    return eventually(numbers)


@pytest.mark.slow
def test_every_dashboard_query_returns_data(ask):
    queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    assert queries
    # Only a link with pilots has a frequency offset. The daemon's tests have one.
    for query in (query for query in queries if "frequency_offset" not in query):
        assert values(ask, query.replace("$instance", ".*").replace("$link", "emulated"))
    for variable in DASHBOARD["templating"]["list"][1:]:
        metric, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert ask(f"label/{label}/values", **{"match[]": metric})


@pytest.mark.slow
def test_every_rule_runs_on_series_that_exist(ask):
    def rules():
        return [rule for group in ask("rules")["groups"] for rule in group["rules"]]

    eventually(lambda: {rule["health"] for rule in rules()} == {"ok"})
    assert {rule["type"] for rule in rules()} == {"recording", "alerting"}
    for rule in rules():
        if rule["type"] == "recording":
            assert values(ask, rule["name"])
        # An alert's query is empty while all is well, as it would be with a misspelt metric.
        metrics = re.findall(r"(?:link:)?streamdec_[\w:]+|(?:up|process_\w+)\{.*?\}", rule["query"])
        assert metrics
        for metric in metrics:
            assert values(ask, metric)


@pytest.mark.slow
def test_recorded_ber_is_the_channels(ask):
    expected = math.erfc(math.sqrt(0.5 * 10**0.2)) / 2  # rate 1/2 at Eb/N0 2 dB
    before = values(ask, "link:streamdec_ber_before:ratio_rate1m")
    assert before == [pytest.approx(expected, rel=0.05)]
    assert values(ask, "link:streamdec_ber_after:ratio_rate1m")[0] < 1e-4


def test_grafana_is_given_the_dashboard_and_prometheus():
    mounts = {}
    for volume in SERVICES["grafana"]["volumes"]:
        source, target, _ = volume.split(":")
        mounts[target] = DEPLOY / source
    provisioning = mounts["/etc/grafana/provisioning"]
    (provider,) = load(provisioning / "dashboards/streamdec.yaml")["providers"]
    assert (mounts[provider["options"]["path"]] / "streamdec.json").exists()
    (source,) = load(provisioning / "datasources/prometheus.yaml")["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert SERVICES[host]["ports"] == [f"127.0.0.1:{port}:{port}"]
