"""`--help` names every flag in plain words, and its examples work."""

import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from streamdec.cli.examples import EXAMPLES
from streamdec.cli.main import app

ANY_PORTS = "--input tcp://127.0.0.1:* --output tcp://127.0.0.1:* --metrics 127.0.0.1:0"


def commands(command, path=""):
    yield path, command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{path} {name}".strip())


COMMANDS = dict(commands(typer.main.get_command(app)))


def run(line):
    result = CliRunner().invoke(app, line.split()[1:], prog_name="streamdec")
    assert result.exit_code == 0, (line, result.output, result.exception)
    return result.stdout


@contextmanager
def started(line):
    """The ready line of a command that runs until SIGTERM."""
    with subprocess.Popen([sys.executable, "-m", *line.split()], stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()
            process.communicate()
    assert process.returncode == 0


@pytest.mark.parametrize("path", COMMANDS)
def test_a_page_names_every_flag_and_no_python_type(path):
    page = run(f"streamdec {path} --help")
    for parameter in COMMANDS[path].params:
        assert parameter.help, parameter.name
        for flag in *parameter.opts, *parameter.secondary_opts:
            assert not flag.startswith("-") or re.search(rf"(?m)(^  |, ){flag}(,| |$)", page)
    assert not re.search(r"<\w[\w ]*>|x>=|\b(None|True|False|INTEGER|FLOAT)\b", page)
    assert max(map(len, page.splitlines())) <= 80


def test_values_show_their_unit_and_their_default():
    page = " ".join(run("streamdec link --help").split())
    assert "--timeout SECONDS Seconds to wait for a silent daemon. Default: 30." in page
    assert "--seed N Seed of everything random. Default: 0." in page
    assert "Default" not in page.split("--pilots 16|32|64")[1].split(" --")[0]
    assert "--json Print the summary as JSON. " in page
    assert "MATRIX --output FILE [OPTIONS]" in run("streamdec code unwrap --help")


def test_each_main_command_ends_with_an_example_of_itself():
    assert {path for path in COMMANDS if " " not in path} <= set(EXAMPLES)
    for path in EXAMPLES:
        _, example = run(f"streamdec {path} --help").split("\nExample:\n")
        assert f"  streamdec {path}" in example


def test_a_bare_command_prints_its_help():
    result = CliRunner().invoke(app, [], prog_name="streamdec")
    assert (result.exit_code, result.stdout) == (2, run("streamdec --help"))


@pytest.mark.parametrize(
    "example",
    [example for example in dict.fromkeys(EXAMPLES.values()) if example != EXAMPLES["tunnel"]],
    ids=lambda example: "-".join(line.split()[1] for line in example),
)
def test_the_example_works(example, tmp_path, monkeypatch):
    """As it is printed, but briefly and on free ports."""
    monkeypatch.chdir(tmp_path)
    Path("photo.jpg").write_bytes(bytes(range(256)) * 20)
    with ExitStack() as background:
        addresses = ""
        for line in example:
            if line.endswith("&"):
                ready = background.enter_context(started(line.replace("&", ANY_PORTS)))
                addresses = f"--input {ready['input']} --output {ready['output']}"
            else:
                is_timed = line.split()[1] in ("demo", "link", "bench")
                run(f"{line} {addresses} {'--seconds 0.1' * is_timed}")


def test_the_tunnels_example_carries_a_datagram():
    with socket.socket(type=socket.SOCK_DGRAM) as both_ends:
        both_ends.bind(("127.0.0.1", 0))
        both_ends.settimeout(30)
        (line,) = EXAMPLES["tunnel"]
        line = line.replace("9000", "0").replace("9001", str(both_ends.getsockname()[1]))
        with started(line) as ready:
            both_ends.sendto(b"hello", ("127.0.0.1", int(ready["listen"].rpartition(":")[2])))
            assert both_ends.recv(100) == b"hello"
