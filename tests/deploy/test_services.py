"""The unit, the image and the manifests: validated, and their commands run on loopback."""

import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from streamdec.cli.main import app
from tests.daemon.harness import PATIENCE, eventually
from tests.deploy.tools import DEPLOY, load, on_loopback, output_of, sending, served, tool

PROGRAMS = Path(sys.executable).parent
UNIT = (DEPLOY / "systemd/streamdec.service").read_text()
CONFIG = "/etc/streamdec/streamdec.toml"


def manifests():
    documents = yaml.safe_load_all((DEPLOY / "kubernetes/streamdec.yaml").read_text())
    return {document["kind"]: document for document in documents}


def with_config(arguments, text, folder):
    assert CONFIG in arguments
    (path := folder / "streamdec.toml").write_text(on_loopback(text))
    return [argument.replace(CONFIG, str(path)) for argument in arguments]


def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path):
    unit = tmp_path / "streamdec.service"
    unit.write_text(UNIT.replace("/opt/streamdec/bin", str(PROGRAMS)))  # it must exist
    assert unit.name not in output_of(tool("systemd-analyze"), "verify", unit)


def test_the_units_command_reports_ready_and_feeds_the_watchdog(tmp_path):
    arguments = re.search("^ExecStart=(.*)", UNIT, re.MULTILINE)[1].split()[1:]
    arguments = with_config(arguments, (DEPLOY / "systemd/streamdec.toml").read_text(), tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE)
        with served(
            arguments, env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "1000000"}
        ) as daemon:
            assert b"READY=1" in systemd.recv(256)
            assert b"WATCHDOG=1" in systemd.recv(256)
            assert daemon.stop() == 0


def test_the_unit_does_not_restart_after_a_mistake_in_the_configuration(tmp_path):
    arguments = re.search("^ExecStart=(.*)", UNIT, re.MULTILINE)[1].split()[1:]
    command = [sys.executable, "-m", "streamdec", *with_config(arguments, "cod = 1", tmp_path)]
    status = subprocess.run(command, capture_output=True).returncode
    assert f"\nRestartPreventExitStatus={status}\n" in UNIT


def limited(deployment, folder):
    """Its daemon's arguments, and the gibibytes that it may use."""
    if deployment == "compose":
        service = load("compose.yaml")["services"]["streamdec"]
        return service["command"], service["mem_limit"].removesuffix("g")
    if deployment == "systemd":
        text = (DEPLOY / "systemd/streamdec.toml").read_text()
        limit = re.search("^MemoryMax=(.*)G", UNIT, re.MULTILINE)[1]
    else:
        kinds = manifests()
        (shard,) = kinds["StatefulSet"]["spec"]["template"]["spec"]["containers"]
        text = kinds["ConfigMap"]["data"]["streamdec.toml"]
        limit = shard["resources"]["limits"]["memory"].removesuffix("Gi")
    return with_config(["serve", "--config", CONFIG], text, folder), limit


@pytest.mark.parametrize("deployment", ["compose", "systemd", "kubernetes"])
def test_the_worst_case_memory_fits_with_room_for_the_kernels_buffers(deployment, tmp_path):
    arguments, gibibytes = limited(deployment, tmp_path)
    checked = CliRunner().invoke(app, [*arguments, "--check"], env={"STREAMDEC_WORKERS": "8"})
    assert json.loads(checked.stdout)["memory_bytes"]["total"] < 0.8 * (int(gibibytes) << 30)


def test_the_images_command_passes_its_health_check():
    text = (DEPLOY / "Dockerfile").read_text()
    (_, *probe), arguments = map(json.loads, re.findall(r"CMD (\[.*\])", text))
    with served(arguments) as daemon:
        probe = [
            sys.executable,
            *(part.replace("127.0.0.1:9464", daemon.metrics) for part in probe),
        ]
        output_of(*probe)
    assert subprocess.run(probe, capture_output=True).returncode == 1


def test_the_manifests_are_valid():
    files = sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    report = output_of(PROGRAMS / "kubernetes-validate", "--strict", *files)
    assert report.count("passed") == sum(file.read_text().count("apiVersion") for file in files)


@pytest.mark.slow
def test_a_shard_decodes_its_link_and_answers_its_probes(tmp_path):
    kinds = manifests()
    shards, senders = kinds["StatefulSet"], load("kubernetes/emulated-links.yaml")
    (shard,), (sender,) = (s["spec"]["template"]["spec"]["containers"] for s in (shards, senders))
    assert kinds["Service"]["spec"]["clusterIP"] == "None"
    assert kinds["Service"]["metadata"]["name"] == shards["spec"]["serviceName"]
    assert senders["spec"]["replicas"] == shards["spec"]["replicas"]
    host = f"{shards['metadata']['name']}-1.{shards['spec']['serviceName']}"
    serve = with_config(shard["args"], kinds["ConfigMap"]["data"]["streamdec.toml"], tmp_path)
    link = [argument.replace("$(SHARD)", "1") for argument in sender["args"]]
    with served(serve) as daemon, sending(link, host, daemon):
        eventually(lambda: daemon.scrape().total("streamdec_locked", link="emulated-1"))
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert daemon.get(shard[probe]["httpGet"]["path"])[0] == 200
