"""The manual's examples run, and its links lead somewhere."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from itertools import groupby
from pathlib import Path

import pytest

from tests.sweeps import swept

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# `console` blocks are left out: they run long, or need other machines.
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def on_free_ports(text):
    with ExitStack() as held:
        for port in set(re.findall(r'127\.0\.0\.1(?::|", )([1-9]\d{3})\b', text)):
            free = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            text = re.sub(rf'(127\.0\.0\.1(?::|", )){port}\b', rf"\g<1>{free}", text)
    return text


def anchors(page):
    headings = re.findall(r"^#+ (.*)", EXAMPLE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text())]
REFERENCE = [page for page in WITH_EXAMPLES if page.parent.name != "guides"]


@pytest.mark.parametrize("page", swept(WITH_EXAMPLES, quick=REFERENCE), ids=lambda page: page.name)
def test_examples_run_from_top_to_bottom(page, tmp_path):
    steps, blocks = [], EXAMPLE.findall(on_free_ports(page.read_text()))
    for language, run in groupby(blocks, lambda block: block[0]):
        text = "".join(text for _, text in run)  # one shell, which keeps its background jobs
        shell = f"subprocess.run(['bash', '-eo', 'pipefail', '-c', {text!r}], check=True)"
        steps.append(text if language == "python" else f"import subprocess; {shell}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with open(log := tmp_path / ".log", "wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-c", "\n".join(steps)],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "no_proxy": "127.0.0.1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert process.wait() == 0, log.read_text(errors="replace")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # a daemon that a failed example left


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", EXAMPLE.sub("", page.read_text())
    ):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_architecture_names_files_that_exist():
    pages = ROOT / "docs/architecture.md", ROOT / "docs/pictures/receiver.svg"
    named = re.findall(r"[\w/]+\.py\b", "".join(page.read_text() for page in pages))
    files = [str(path) for top in ("streamdec", "tests") for path in (ROOT / top).rglob("*.py")]
    assert named
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
