"""Compiled kernels are cached where possible, and nothing depends on it."""

import shutil
from pathlib import Path

import numpy as np

import streamdec
from streamdec.emulation.daemon_process import DaemonProcess
from tests.links import noisy_stream


def test_the_daemon_decodes_where_no_cache_folder_is_writable(tmp_path, monkeypatch):
    # A file in each folder's place stops root as well, which permissions would not.
    package = tmp_path / "streamdec"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(streamdec.__file__).parent, package, ignore=ignored)
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = str(package / "__pycache__" / "cache")
    monkeypatch.chdir(tmp_path)  # so that the daemon runs this copy
    environment = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)

    bits, llrs = noisy_stream(streamdec.load_code("regular-2048"), 10_000, 3.0)
    with (
        DaemonProcess(env=environment) as daemon,
        streamdec.Client(daemon.input, daemon.output) as client,
    ):
        assert np.array_equal(client.decode(llrs)[: bits.size], bits)
    assert not list(tmp_path.rglob("*.nbi"))
