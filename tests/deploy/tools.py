"""The files under deploy/, and the programs that check them."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from streamdec.emulation.daemon_process import DaemonProcess

DEPLOY = Path(__file__).parents[2] / "deploy"


def give_up(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def tool(name):
    """A program's path. Without it the test is skipped, except in CI."""
    if path := shutil.which(name):
        return path
    return give_up(f"{name} is not installed")


def output_of(*command):
    """What a command that must succeed prints."""
    run = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert run.returncode == 0, run.stdout
    return run.stdout


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def on_loopback(text):
    """An argument or a file, with the daemon's addresses moved to free ports on loopback."""
    return re.sub(r"(0\.0\.0\.0|127\.0\.0\.1):(5555|5556|9464)", "127.0.0.1:0", text)


def served(arguments, **keys):
    """The daemon as a deployment's arguments start it."""
    assert arguments[0] == "serve"
    return DaemonProcess(*map(on_loopback, arguments[1:]), **keys)


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def sending(arguments, host, daemon):
    """A deployment's emulated link, with `daemon` standing in for the one at `host`."""
    moved = {
        f"--input=tcp://{host}:5555": f"--input={daemon.input}",
        f"--output=tcp://{host}:5556": f"--output={daemon.output}",
    }
    assert moved.keys() <= set(arguments)
    return running(sys.executable, "-m", "streamdec", *(moved.get(a, a) for a in arguments))
