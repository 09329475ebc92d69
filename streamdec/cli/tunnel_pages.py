"""What a tunnel serves over HTTP: its page and metrics, and those of a daemon that it started."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from importlib.resources import files

from streamdec.daemon.monitoring.exposition import CONTENT_TYPE, counter, gauge, labelled
from streamdec.daemon.monitoring.http import HttpServer, Response
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.emulation.tunnel.history import INTERVAL_SECONDS, Interval
from streamdec.emulation.tunnel.link.ledger import DROPS
from streamdec.emulation.tunnel.tunnel import Tunnel

_MOST_CONNECTIONS = 16
_HTML, _JSON = "text/html; charset=utf-8", "application/json"
_COUNTERS = {
    "sent_packets": "Packets that entered the link.",
    "delivered_packets": "Packets that came out of it.",
    "lost_packets": "Packets that entered it, and did not come out.",
    "dropped_packets": "Packets that were dropped before the link.",
    "refused_packets": "Packets that were empty or too long.",
    "unsent_packets": "Packets that came out, but that the far end would not take.",
    "late_packets": "Packets that left over 2 ms after their time.",
    "late_seconds": "Time in which a packet was late, or the symbol rate could not be held.",
}
_GAUGES = {  # by the fields of a link's state
    "queued_packets": ("queued_packets", "Packets that wait for the link."),
    "queued_bytes": ("queued_bytes", "Their bytes."),
    "ebn0": ("ebn0_decibels", "The channel's present Eb/N0."),
    "esn0": ("esn0_decibels", "The channel's present Es/N0, for each point."),
    "measured_esn0": ("measured_esn0_decibels", "What the receiver of an adaptive link measures."),
    "bit_rate": ("bits_per_second", "The present information rate."),
    "baud": ("baud", "Points a second."),
    "propagation_delay": ("propagation_delay_seconds", "The present propagation delay."),
}


def counts(tunnel: Tunnel) -> dict[str, dict[str, float]]:
    """By the links' names."""
    return {
        link.name: link.ledger.counts
        | {f"dropped_by_{reason}": count for reason, count in link.ledger.drops.items()}
        | {"mode_changes": link.mode_changes}
        for link in tunnel.links.values()
    }


@contextmanager
def serving(address: str, tunnel: Tunnel, daemon: DaemonProcess | None) -> Iterator[str]:
    """Gives the real address."""
    page = files(__package__).joinpath("tunnel.html").read_bytes()
    pages: dict[str, Callable[[], Response]] = {
        "/": lambda: Response(page, _HTML),
        "/history": partial(_history, tunnel, daemon),
        "/metrics": partial(_metrics, tunnel, daemon),
    }
    if daemon:
        pages["/daemon"] = partial(_relayed, daemon, "/", _HTML)
        pages["/status"] = partial(_relayed, daemon, "/status", _JSON)
    with HttpServer(address, pages, {}, _MOST_CONNECTIONS) as server:
        server.thread.start()
        try:
            yield server.address
        finally:
            server.shutdown()


def _metrics(tunnel: Tunnel, daemon: DaemonProcess | None) -> Response:
    counted = [(labelled(link=name), name, values) for name, values in counts(tunnel).items()]
    states = {link.name: link.state for link in tunnel.links.values()}
    families = [
        counter(f"tunnel_{key}", text, [(label, values[key]) for label, _, values in counted])
        for key, text in (_COUNTERS | {"mode_changes": "Changes of code or modulation."}).items()
    ]
    drops = [
        (labelled(link=name, reason=reason), values[f"dropped_by_{reason}"])
        for _, name, values in counted
        for reason in DROPS
    ]
    families.append(counter("tunnel_drops", "The dropped packets, by reason.", drops))
    for field, (key, text) in _GAUGES.items():
        samples = [(label, getattr(states[name], field)) for label, name, _ in counted]
        families.append(gauge(f"tunnel_{key}", text, samples))
    modes = [
        (labelled(link=name, code=state.code, modulation=state.modulation), 1)
        for name, state in states.items()
    ]
    families.append(gauge("tunnel_mode_info", "The present code and modulation.", modes))
    families.append(daemon.get("/metrics")[1] if daemon else "")
    return Response("".join(families).encode(), CONTENT_TYPE)


def _history(tunnel: Tunnel, daemon: DaemonProcess | None) -> Response:
    links = [
        {
            "name": link.name,
            "counts": link.ledger.counts,
            "intervals": [_described(it) for it in tunnel.histories[way].intervals],
        }
        for way, link in tunnel.links.items()
    ]
    report = {"interval_seconds": INTERVAL_SECONDS, "has_daemon": bool(daemon), "links": links}
    # Unlike `dumps`, this lets the links' thread run meanwhile.
    return Response("".join(json.JSONEncoder().iterencode(report)).encode(), _JSON)


def _described(interval: Interval) -> dict[str, object]:
    state = interval.state
    return {
        "seconds": interval.seconds,
        "esn0": round(state.esn0, 2),
        "measured_esn0": None if math.isnan(state.measured_esn0) else round(state.measured_esn0, 2),
        "mode": f"{state.modulation} {state.code}",
        "bits_per_point": round(state.bits_per_point, 3),
        "bit_rate": state.bit_rate,
        "delivered_bit_rate": 8 * interval.delivered_bytes / INTERVAL_SECONDS,
        "queue_seconds": round(8 * state.queued_bytes / state.bit_rate, 5),
        "propagation_delay": round(state.propagation_delay, 6),
        "lost": interval.lost,
        "dropped": interval.dropped,
    }


def _relayed(daemon: DaemonProcess, path: str, content_type: str) -> Response:
    status, text = daemon.get(path)
    return Response(text.encode(), content_type, HTTPStatus(status))
