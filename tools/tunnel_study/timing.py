"""How well a real tunnel keeps time. These want a quiet machine."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streamdec.codes.analysis.summary import summarise
from streamdec.codes.catalog import load_code
from streamdec.emulation.tunnel.process import tell, udp_tunnel
from streamdec.framing.packets import OVERHEAD_BYTES
from streamdec.wire.datagrams import DatagramReader
from tools.tunnel_study.hosts import joined_hosts

_CODE, _PROBE_BYTES = "window-16k", 100
_LINK = "--code", _CODE, "--ebn0", 3


def crossings(near: socket.socket, far: socket.socket, gaps: list[float]) -> np.ndarray:
    """When each probe was sent, and when the system had it at the far end, in Unix time."""
    reader = DatagramReader(far)

    def arrival() -> float:
        age = reader.read()[2]
        return time.time() - age

    with ThreadPoolExecutor(1) as thread:
        arrivals, sent = thread.submit(lambda: [arrival() for _ in gaps]), []
        for gap in gaps:
            time.sleep(gap)
            sent.append(time.time())
            near.send(bytes(_PROBE_BYTES))
        return np.array([sent, arrivals.result()])


def delay(seconds: float = 10) -> None:
    code, rate = load_code(_CODE), 10e6
    symbols = summarise(code)["delay_symbols"] + 8 * (_PROBE_BYTES + OVERHEAD_BYTES) / code.rate
    gaps = np.random.default_rng(0).uniform(0.001, 0.009, int(seconds / 0.005)).tolist()
    for propagation in 0.02, 0:
        flags = "--symbol-rate", rate, "--propagation-delay", propagation
        with udp_tunnel(*_LINK, *flags) as (tunnel, near, far):
            sent, arrived = crossings(near, far, gaps)
        ideal = propagation + symbols / rate
        median, p99 = 1000 * np.percentile(arrived - sent - ideal, [50, 99])
        print(
            f"delay: {1000 * propagation:g} ms of propagation, ideal {1000 * ideal:.2f} ms; "
            f"over that, median {median:.2f} ms and p99 {p99:.2f} ms; "
            f"{tunnel.counts['tunnel-forward']['late_packets']} of {len(gaps)} counted late"
        )


def control(changes: int = 20) -> None:
    """The delay jumps from 20 to 120 ms among probes. The last to come early shows when."""
    answers, effects = [], []
    with TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:
        flags = "--symbol-rate", 10e6, "--control", (path := Path(folder, "control"))
        with udp_tunnel(*_LINK, *flags) as (_, near, far):
            for _ in range(changes):
                tell(path, propagation_delay=0.02)
                probes = thread.submit(crossings, near, far, [0.0005] * 250)
                time.sleep(0.04)
                told_at = time.time()
                tell(path, propagation_delay=0.12)
                answers.append(time.time() - told_at)
                sent, arrived = probes.result()
                effects.append(arrived[arrived - sent >= 0.12][0] - 0.12 - told_at)
    for name, seconds in ("answered", answers), ("in effect", effects):
        median, worst = 1000 * np.median(seconds), 1000 * max(seconds)
        print(f"control: {name} after a median of {median:.1f} ms, at worst {worst:.1f} ms")


def upload(seconds: int = 10) -> None:
    link = *_LINK, "--symbol-rate", 20e6, "--propagation-delay", 0.02
    for queue in "--queue=fifo", "--queue-seconds=0.025", "--queue=codel":
        with joined_hosts(*link, queue) as hosts, ThreadPoolExecutor(1) as thread:
            idle = np.median(hosts.ping(10, 0.05))
            report = thread.submit(hosts.iperf3, "--time", str(seconds), "--congestion", "cubic")
            time.sleep(2)
            trips = hosts.ping(20 * (seconds - 3), 0.05)
            speed = report.result()["end"]["sum_received"]["bits_per_second"]
        median, p99 = 1000 * (np.percentile(trips, [50, 99]) - idle)
        print(
            f"upload: {queue}: {speed / 1e6:.1f} Mbit/s; ping is {1000 * idle:.1f} ms when idle, "
            f"and longer by a median of {median:.1f} ms, p99 {p99:.1f} ms"
        )


def idle(seconds: float = 5) -> None:
    for rate in 9600, 1e6, 10e6:
        with udp_tunnel(*_LINK, "--symbol-rate", rate) as (tunnel, _, _):
            time.sleep(1)
            before = cpu_seconds(tunnel.process.pid)
            time.sleep(seconds)
            share = (cpu_seconds(tunnel.process.pid) - before) / seconds
        print(f"idle: {rate:g} symbols a second take {share:.1%} of a core, with the daemon")


def children(pid: int) -> list[int]:
    stats = {int(path.name): _stat(int(path.name)) for path in Path("/proc").glob("[0-9]*")}
    return [child for child, stat in stats.items() if stat and int(stat[1]) == pid]


def cpu_seconds(pid: int) -> float:
    """With its children's."""
    ticks = sum(int(field) for it in (pid, *children(pid)) for field in _stat(it)[11:13])
    return ticks / os.sysconf("SC_CLK_TCK")


def _stat(pid: int) -> list[str]:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []
