"""A real `streamdec tunnel` in a child process, for benchmarks and tests."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from streamdec.wire.addresses import host_and_port


@dataclass
class RunningTunnel:
    """`log` and `counts` are what it printed on stderr, once it has ended."""

    process: subprocess.Popen[str]
    ready: dict[str, Any]
    log: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def listen(self) -> tuple[str, int]:
        return host_and_port(self.ready["listen"])


@contextmanager
def running_tunnel(*flags: object, prefix: Sequence[str] = ()) -> Iterator[RunningTunnel]:
    """`prefix` is a command that runs it, such as in a network namespace."""
    command = [*prefix, sys.executable, "-m", "streamdec", "tunnel", *map(str, flags)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        assert run.stdout
        if not (line := run.stdout.readline()):
            raise ChildProcessError(f"the tunnel did not start: {run.communicate()[1].strip()}")
        tunnel = RunningTunnel(run, json.loads(line))
        try:
            yield tunnel
        finally:
            run.terminate()
            tunnel.log = run.communicate()[1].splitlines()
        if not run.returncode:
            tunnel.counts = json.loads(tunnel.log.pop())
