"""Faults that come from bystanders, while a healthy link runs flat out and must lose nothing."""

import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import urlsplit

import msgpack
import numpy as np
import zmq

from streamdec.wire.client import Client
from streamdec.wire.endpoints import Endpoint
from tools.soak.ledger import holes_in, require, require_right
from tools.soak.peers import LINK, whole_stream
from tools.soak.rig import MAX_LINKS, MAX_MESSAGE_BYTES, Rig, until

_JUNK_MESSAGES = 2000
_CHURNED_LINKS = 200
_SCRAPERS, _SCRAPE_SECONDS = 4, 2


def junk_arrives(rig: Rig) -> str:
    rig.begin_stream()
    messages = [_junk(rig.random) for _ in range(_JUNK_MESSAGES)]
    oversized = [LINK.encode(), _header(), bytes(MAX_MESSAGE_BYTES + 4)]
    messages += [("size", oversized)] * 10
    expected = Counter(reason for reason, _ in messages)
    before = {reason: rig.rejected(reason) for reason in expected}

    with zmq.Context() as context, Endpoint(rig.daemon.input, "push", False).open(context) as push:
        push.sndtimeo = 60_000
        for _, frames in messages:
            push.send_multipart(frames)
        until(lambda: rig.rejected("size") - before["size"] >= 10, "junk is counted")
        disconnects = rig.metric("disconnects_total")
        push.send_multipart([*oversized[:2], bytes(5 * MAX_MESSAGE_BYTES)])
        until(lambda: rig.metric("disconnects_total") > disconnects, "a huge frame is cut off")
    for address in (rig.daemon.input, f"tcp://{rig.daemon.metrics}"):
        _send_noise(address, rig.random)

    counted = {reason: rig.rejected(reason) - before[reason] for reason in expected}
    require(counted == expected, "junk is counted by reason", sent=expected, counted=counted)
    lines = rig.daemon.log().count("\n")
    require(lines < _JUNK_MESSAGES // 10, "the log is throttled", lines=lines)
    rig.end_undamaged()
    return f"{len(messages):,} messages refused, each under its reason; nothing lost"


def _junk(random: np.random.Generator) -> tuple[str, list[bytes]]:
    """A reason, and a message with that flaw alone. Taken in, it would restart the healthy link."""
    name, noise = LINK.encode(), random.bytes(4 * int(random.integers(1, 500)))
    choices = [
        ("frames", [noise]),
        ("frames", [name, _header(), noise, noise]),
        ("name", [b"\xff" + noise[:8], _header(), noise]),
        ("header", [name, b"\xc1" + noise, noise]),
        ("header", [name, _header(offset=-1), noise]),
        ("header", [name, _header(scale=float("nan")), noise]),
        ("version", [name, _header(v=2), noise]),
        ("payload", [name, _header(), noise[1:]]),
    ]
    return choices[random.integers(len(choices))]


def _header(**changes: float) -> bytes:
    packed: bytes = msgpack.packb({"v": 1, "offset": 0} | changes)
    return packed


def _send_noise(address: str, random: np.random.Generator) -> None:
    """Bytes that are neither ZeroMQ nor HTTP."""
    parts = urlsplit(address)
    for _ in range(20):
        connection = socket.create_connection((parts.hostname, parts.port or 0), 60)
        with connection, suppress(ConnectionError):
            connection.sendall(b"\xff" * 10 + random.bytes(1000))


def links_churn(rig: Rig) -> str:
    rig.begin_stream()
    bits, llrs = whole_stream(rig.seed, 4096, rig.code.name)
    names, most_open = [f"churn {number}" for number in range(_CHURNED_LINKS)], 0
    before = rig.rejected("link_limit")

    def decoded() -> list[str]:
        return [name for name in names if any(part[-1].end for part in rig.streams(name))]

    with Client(rig.daemon.input, None) as client:
        for number, name in enumerate(names):
            client.send(llrs, name, end=number % 2 == 0, timeout=60)  # the others go idle
            if number % (2 * MAX_LINKS) == 0:
                time.sleep(0.2)
                most_open = max(most_open, rig.metric("link_info") - 1)
            if number == len(names) // 2:
                until(lambda: rig.metric("link_info") <= MAX_LINKS, "a place comes free")
        until(
            lambda: len(decoded()) + rig.rejected("link_limit") - before == len(names),
            "every link is decoded or refused",
        )
    require(most_open <= MAX_LINKS, "the limit holds", links=most_open)
    require(MAX_LINKS < len(decoded()) < len(names), "places are refused, and come free again")
    for name in decoded():
        (stream,) = rig.streams(name)
        require(not holes_in(stream), "no bit is lost", link=name)
        require_right(stream, bits.size)
    until(lambda: "churn" not in rig.daemon.scrape().text, "idle links lose their series")
    rig.end_undamaged()
    return f"{len(decoded())} of {len(names)} links decoded, the rest refused; all released"


def scrapes_under_load(rig: Rig) -> str:
    rig.begin_stream()
    deadline = time.monotonic() + _SCRAPE_SECONDS

    def scrape(scraper: int) -> int:
        requests, last = 0, rig.counts()
        while not requests or time.monotonic() < deadline:
            counts = rig.counts()
            fallen = [key for key in last if key.endswith("_total") and counts[key] < last[key]]
            require(not fallen, "counters never fall", fallen=fallen)
            for path in ("/healthz", "/readyz", "/status"):
                require(rig.daemon.get(path)[0] == 200, "every page answers", path=path)
            requests, last = requests + 4, counts
        return requests

    with ThreadPoolExecutor(_SCRAPERS) as scrapers:
        requests = sum(scrapers.map(scrape, range(_SCRAPERS)))
    rig.end_undamaged()
    return f"{requests:,} requests from {_SCRAPERS} clients answered; nothing lost"
