"""Compiled kernels are cached where possible, and nothing depends on it."""

import importlib.util
import os
import resource
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import streamdec
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.jit import kernel_cache
from tests.links import noisy_stream


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports a kernel afresh and runs it. Says whether it came from the cache in `tmp_path`."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(factor=2, argument=3):
        text = f"@compiled\ndef times(x):\n    return {factor} * x\n"
        (path := tmp_path / "kernel.py").write_text(f"from streamdec.jit.compiled import *\n{text}")
        spec = importlib.util.spec_from_file_location("kernel", path)
        monkeypatch.setitem(sys.modules, "kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.times(argument) == factor * argument
        return bool(module.times.stats.cache_hits)

    return run


def cached(folder):
    return sorted(folder.rglob("*.nb?"))


@pytest.mark.parametrize(
    "damaged",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"\x7fELF", b"\x7fELG"),
    ],
    ids=["emptied", "cut short", "changed"],
)
def test_a_damaged_kernel_is_compiled_again_and_replaced(run, tmp_path, damaged):
    assert [run(), run()] == [False, True]
    for path in cached(tmp_path):
        path.write_bytes(damaged(path.read_bytes()))
    assert [run(), run()] == [False, True]


def test_a_cache_that_cannot_grow_is_left_clean(run, tmp_path):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        assert [run(), run()] == [False, False]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.glob("cache/*/*"))


def test_kernels_that_are_outdated_unused_or_too_many_are_pruned(run, tmp_path, monkeypatch):
    run(), run(argument=0.5)
    outdated = cached(tmp_path)
    (unused := outdated[0].with_name("other.nbi")).touch()
    os.utime(unused, (0, 0))
    (recent := unused.with_name("recent.nbc")).touch()
    run(factor=30)
    assert (len(outdated), len(cached(tmp_path)), recent.exists()) == (2, 2, True)
    assert not any(path.exists() for path in [*outdated, unused])

    recent.unlink()
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 1.5 * cached(tmp_path)[0].stat().st_size)
    assert [run(30, 0.5), run(30, 0.5), len(cached(tmp_path))] == [False, True, 1]


@pytest.mark.slow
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
    assert not list(tmp_path.rglob("*.nb?"))
