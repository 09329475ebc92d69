"""Two network namespaces with nothing between them but a tunnel."""

import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from streamdec.emulation.tunnel.process import RunningTunnel, running_tunnel

FAR_ADDRESS = "10.77.0.2"
_NEAR_ADDRESS = "10.77.0.1"


class Hosts(NamedTuple):
    """`near` and `far` are commands that run another one there."""

    near: list[str]
    far: list[str]
    tunnel: RunningTunnel

    def iperf3(self, *flags: str) -> dict[str, Any]:
        """The report of a server at the far host, on a client at the near one."""
        server = [*self.far, "iperf3", "--server", "--one-off", "--forceflush"]
        with subprocess.Popen(server, stdout=subprocess.PIPE, text=True) as listener:
            try:
                assert listener.stdout
                next(line for line in listener.stdout if "listening" in line)
                client = [*self.near, "iperf3", "--client", FAR_ADDRESS, "--json", *flags]
                report: dict[str, Any] = json.loads(subprocess.check_output(client))
            finally:
                listener.kill()
        return report


def can_make_hosts() -> bool:
    probe = subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True)
    return probe.returncode == 0 and os.access("/dev/net/tun", os.R_OK | os.W_OK)


@contextmanager
def joined_hosts(*flags: object) -> Iterator[Hosts]:
    """The tunnel runs in the near one, so no interface ever shows outside them."""
    names = [f"streamdec-{os.getpid()}-{end}" for end in ("near", "far")]
    near, far = (["ip", "netns", "exec", name] for name in names)
    with ExitStack() as stack:
        for name in names:
            _ip("netns", "add", name)
            stack.callback(_ip, "netns", "delete", name)
            _ip("-n", name, "link", "set", "lo", "up")
        tunnel = stack.enter_context(running_tunnel("--tun", "near", "far", *flags, prefix=near))
        _ip("-n", names[0], "link", "set", "far", "netns", names[1])
        for name, end, address in zip(
            names, ("near", "far"), (_NEAR_ADDRESS, FAR_ADDRESS), strict=True
        ):
            _ip("-n", name, "address", "add", f"{address}/24", "dev", end)
            _ip("-n", name, "link", "set", end, "up")
        yield Hosts(near, far, tunnel)


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)
