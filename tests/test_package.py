"""Rules that hold across the package."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import streamdec

LAYERS = [
    *("cli", "daemon", "measure", "emulation", "recordings", "wire", "transmitter"),
    *("receiver", "framing", "pipeline", "codes", "files", "jit", "stopping", "notices", "errors"),
]
PACKAGE = Path(streamdec.__file__).parent


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, _, rest = (prefix + alias.name).partition(".")
                if package == "streamdec":
                    yield rest.partition(".")[0]


def test_imports_point_down_only():
    upward = [
        (str(path), imported)
        for rank, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for imported in imported_layers(path)
        if imported not in LAYERS[rank:]
    ]
    assert upward == []


def test_help_does_not_import_numba():
    command = [sys.executable, "-X", "importtime", "-m", "streamdec", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "serve" in run.stdout
    assert "typer" in run.stderr
    assert "numba" not in run.stderr


def test_the_version_is_the_projects():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]
    printed = subprocess.check_output([sys.executable, "-m", "streamdec", "--version"], text=True)
    assert printed == f"streamdec {project['version']}\n"


def test_every_public_name_resolves():
    assert [getattr(streamdec, name).__name__ for name in streamdec.__all__] == streamdec.__all__
