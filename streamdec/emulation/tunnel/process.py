"""A real `streamdec tunnel` in a child process, for benchmarks and tests."""

import json
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamdec.wire.addresses import host_and_port
from streamdec.wire.datagrams import opened

_PATIENCE_SECONDS = 60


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


def tell(control: Path, **settings: object) -> dict[str, Any]:
    """Send one line to a tunnel's control socket, and return the answer."""
    with socket.socket(socket.AF_UNIX) as client, client.makefile() as answers:
        client.connect(str(control))
        client.sendall(json.dumps(settings).encode() + b"\n")
        answer: dict[str, Any] = json.loads(answers.readline())
    return answer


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


@contextmanager
def udp_tunnel(
    *flags: object, prefix: Sequence[str] = ()
) -> Iterator[tuple[RunningTunnel, socket.socket, socket.socket]]:
    """With a socket at each end, on loopback. The first is connected to the tunnel."""
    with socket.socket(type=socket.SOCK_DGRAM) as near, opened(socket.AF_INET) as far:
        far.bind(("127.0.0.1", 0))
        for udp in near, far:
            udp.settimeout(_PATIENCE_SECONDS)
        ends = "--listen=0", f"--forward={far.getsockname()[1]}"
        with running_tunnel(*ends, *flags, prefix=prefix) as tunnel:
            near.connect(tunnel.listen)
            yield tunnel, near, far
