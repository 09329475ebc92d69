"""A daemon that runs short of descriptors, memory or its cache, or has very many links."""

import json
import re
import resource
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import zmq

from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.wire.addresses import host_and_port
from streamdec.wire.client import Client
from streamdec.wire.endpoints import Endpoint, Socket
from streamdec.wire.native import SymbolMessage, pack_symbols
from tools.soak.ledger import require
from tools.soak.peers import whole_stream
from tools.soak.rig import until

_MEBIBYTE = 1 << 20
_DESCRIPTORS, _TOO_MANY_SENDERS, _SLOW_HTTP_CLIENTS = 128, 140, 80
_SIEGE_SECONDS = 3
_MOST_GROWTH_MEBIBYTES = 16
_PEERS, _LINKS, _MESSAGE_BYTES = 4, 64, 4 * _MEBIBYTE  # larger ones get shorter queues
_MANY_LINKS = 1000


def descriptors_run_out(seed: int) -> str:
    with DaemonProcess() as daemon, Client(daemon.input, daemon.output) as client:
        _require_decoding(client, seed)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (_DESCRIPTORS, _DESCRIPTORS))
        before = daemon.scrape()
        with _senders(daemon, _TOO_MANY_SENDERS):
            time.sleep(_SIEGE_SECONDS)
            after = daemon.scrape()
            require(daemon.get("/healthz")[0] == 200, "the probe is answered")
            _require_decoding(client, seed)
            require(daemon.stop() == 0, "SIGTERM is heard")
    refused = after.total("streamdec_rejected_messages_total", reason="peer_limit")
    require(refused and "limit on open files" in daemon.log(), "refusals are counted and logged")
    growth, seconds = (
        after[name] - before[name]
        for name in ("process_resident_memory_bytes", "process_cpu_seconds_total")
    )
    require(growth < _MOST_GROWTH_MEBIBYTES * _MEBIBYTE, "memory is bounded", bytes=growth)
    return (
        f"{refused:,.0f} connections refused in {_SIEGE_SECONDS} s, "
        f"for {seconds:.2f} s of CPU and {growth / _MEBIBYTE:.1f} MiB"
    )


def memory_is_filled(seed: int) -> str:
    """Every link has decoded a full slice, and every sender then fills all that it can."""
    flags = [f"--max-peers={_PEERS}", f"--max-links={_LINKS}", "--waiting-bytes=33554432"]
    flags += [f"--max-message-bytes={_MESSAGE_BYTES}", "--shutdown-timeout=0.5"]
    command = [sys.executable, "-m", "streamdec", "serve", "--check", *flags]
    allowed = json.loads(subprocess.check_output(command))["memory_bytes"]["total"]
    llrs = np.resize(whole_stream(seed, 1 << 18)[1], _MESSAGE_BYTES // 4)
    with DaemonProcess(*flags) as daemon:
        with Client(daemon.input, daemon.output) as client:
            for link in range(_LINKS):
                client.send(llrs[: 1 << 19], str(link))
                require(client.receive(60), "every link decodes")
        with _senders(daemon, 2 * _PEERS) as senders:
            offsets, taken_at = [0] * len(senders), time.monotonic()
            while time.monotonic() - taken_at < 1:
                for number, sender in enumerate(senders):  # all on one link, so that most wait
                    if sender.poll(10, zmq.POLLOUT):
                        frames = pack_symbols(SymbolMessage("0", offsets[number], llrs))
                        sender.send_multipart(frames, copy=False)
                        offsets[number], taken_at = offsets[number] + llrs.size, time.monotonic()
            status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    require(peak <= allowed, "memory stays within the formula", peak=peak, allowed=allowed)
    require(peak > allowed / 2, "the trial fills the daemon", peak=peak, allowed=allowed)
    return f"peak {peak / _MEBIBYTE:,.0f} MiB; the formula allows {allowed / _MEBIBYTE:,.0f} MiB"


def kernels_are_damaged(seed: int) -> str:
    with TemporaryDirectory() as cache:
        for _ in range(2):
            files = [path for path in Path(cache).rglob("*") if path.is_file()]
            for number, path in enumerate(files):
                path.write_bytes(path.read_bytes()[: 1000 * (number % 2)])
            with (
                DaemonProcess(env={"NUMBA_CACHE_DIR": cache}) as daemon,
                Client(daemon.input, daemon.output) as client,
            ):
                _require_decoding(client, seed)
    require(files, "the first start fills the cache")
    return f"it started and decoded with all {len(files)} files emptied or cut short"


def thousand_links(seed: int) -> str:
    llrs = whole_stream(seed, 2000)[1]
    with DaemonProcess() as daemon, Client(daemon.input, daemon.output) as client:
        for link in range(_MANY_LINKS):
            client.decode(llrs, f"link {link}")
        seconds = []
        with _slow_http_clients(daemon):
            for _ in range(5):
                began = time.perf_counter()
                status, text = daemon.get("/metrics")
                seconds.append(time.perf_counter() - began)
        require(status == 200, "slow HTTP clients shut no scrape out")
        require(text.count("streamdec_locked{") == _MANY_LINKS, "every link has its series")
        until(lambda: "HTTP client refused" in daemon.log(), "the limit is named")
    return f"a scrape of {len(text) / 1e6:.1f} MB takes {median(seconds):.3f} s"


def _require_decoding(client: Client, seed: int) -> None:
    bits, llrs = whole_stream(seed, 100_000)
    require(np.array_equal(client.decode(llrs)[: bits.size], bits), "decoding goes on")


@contextmanager
def _senders(daemon: DaemonProcess, count: int) -> Iterator[list[Socket]]:
    with zmq.Context() as context, ExitStack() as held:
        endpoint = Endpoint(daemon.input, "push", bind=False)
        yield [held.enter_context(endpoint.open(context)) for _ in range(count)]


@contextmanager
def _slow_http_clients(daemon: DaemonProcess) -> Iterator[None]:
    address = host_and_port(daemon.metrics)
    with ExitStack() as held:
        for _ in range(_SLOW_HTTP_CLIENTS):
            with suppress(ConnectionError):
                held.enter_context(socket.create_connection(address, 60)).send(b"G")
        yield
