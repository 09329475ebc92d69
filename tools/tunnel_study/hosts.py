"""Two network namespaces with nothing between them but a tunnel."""

import json
import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from streamdec.emulation.tunnel.process import RunningTunnel, running_tunnel

FAR_ADDRESS = "10.77.0.2"
_NEAR_ADDRESS = "10.77.0.1"


class Hosts(NamedTuple):
    """`near` and `far` are commands that run another one there."""

    near: list[str]
    far: list[str]
    tunnel: RunningTunnel

    def iperf3(self, *flags: str, is_client_far: bool = False) -> dict[str, Any]:
        """The client's report."""
        here, there = (self.far, self.near) if is_client_far else (self.near, self.far)
        address = _NEAR_ADDRESS if is_client_far else FAR_ADDRESS
        server = [*there, "iperf3", "--server", "--one-off", "--forceflush"]
        with subprocess.Popen(server, stdout=subprocess.PIPE, text=True) as listener:
            try:
                assert listener.stdout
                next(line for line in listener.stdout if "listening" in line)
                client = [*here, "iperf3", "--client", address, "--json", *flags]
                report: dict[str, Any] = json.loads(subprocess.check_output(client))
            finally:
                listener.kill()
        return report

    def ping(self, count: int, interval: float) -> list[float]:
        """The seconds of each round trip that was made."""
        command = [*self.near, "ping", "-c", str(count), "-i", str(interval), "-W", "30"]
        said = subprocess.run([*command, FAR_ADDRESS], stdout=subprocess.PIPE, text=True).stdout
        return [float(time) / 1000 for time in re.findall(r"time=([\d.]+)", said)]


def can_make_hosts() -> bool:
    probe = subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True)
    return probe.returncode == 0 and os.access("/dev/net/tun", os.R_OK | os.W_OK)


@contextmanager
def new_host(name: str) -> Iterator[list[str]]:
    """Gives the command that runs another one there. Its last word names the namespace."""
    name = f"streamdec-{os.getpid()}-{name}"
    _ip("netns", "add", name)
    try:
        _ip("-n", name, "link", "set", "lo", "up")
        yield ["ip", "netns", "exec", name]
    finally:
        _ip("netns", "delete", name)


@contextmanager
def joined_hosts(*flags: object) -> Iterator[Hosts]:
    """The tunnel runs in the near one, so no interface ever shows outside them."""
    with (
        new_host("near") as near,
        new_host("far") as far,
        running_tunnel("--tun", "near", "far", *flags, prefix=near) as tunnel,
    ):
        _ip("-n", near[-1], "link", "set", "far", "netns", far[-1])
        for host, end, address in (near, "near", _NEAR_ADDRESS), (far, "far", FAR_ADDRESS):
            _ip("-n", host[-1], "address", "add", f"{address}/24", "dev", end)
            _ip("-n", host[-1], "link", "set", end, "up")
        yield Hosts(near, far, tunnel)


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)
