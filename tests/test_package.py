"""Rules that hold across the package."""

import ast
import graphlib
import subprocess
import sys
import tomllib
from itertools import count
from pathlib import Path

import streamdec

LAYERS = [
    *("cli", "daemon", "measure", "emulation", "recordings", "wire", "transmitter"),
    *("receiver", "framing", "pipeline", "codes", "files", "jit", "stopping", "notices", "errors"),
]
PACKAGE = Path(streamdec.__file__).parent


def imports():
    """Pairs of (importer, imported) as paths of names, with those inside functions."""
    modules = {
        path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")
    }
    for importer, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    package, *name = (prefix + alias.name).split(".")
                    if package == "streamdec":
                        # The name is a module, a package, or something inside either.
                        homes = name, [*name, "__init__"], name[:-1], [*name[:-1], "__init__"]
                        yield importer, next(filter(modules.__contains__, map(tuple, homes)))


def test_imports_point_down_only():
    rank = {layer: place for place, layer in enumerate(["__main__", "__init__", *LAYERS])}
    assert [pair for pair in imports() if rank[pair[0][0]] > rank[pair[1][0]]] == []


def test_the_files_and_folders_of_a_package_import_each_other_in_no_circle():
    order = graphlib.TopologicalSorter()
    for importer, imported in imports():
        depth = next(n for n in count(1) if importer[:n] != imported[:n])  # where they part
        order.add(".".join(importer[:depth]), ".".join(imported[:depth]))
    order.prepare()  # raises an error that lists the circle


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
