"""What a tunnel serves over HTTP: its own counters, and the pages of a daemon that it started."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus

from streamdec.daemon.monitoring.exposition import CONTENT_TYPE, counter, gauge, labelled
from streamdec.daemon.monitoring.http import HttpServer, Response
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.emulation.tunnel.tunnel import Tunnel

_MOST_CONNECTIONS = 16
_DAEMON_PAGES = {"/": "text/html; charset=utf-8", "/status": "application/json"}
_COUNTERS = {
    "sent_packets": "Packets that entered the link.",
    "delivered_packets": "Packets that came out of it.",
    "dropped_packets": "Packets that found the queue full.",
    "refused_packets": "Packets that were empty or too long.",
    "unsent_packets": "Packets that came out, but that the far end would not take.",
    "late_seconds": "Time in which the symbol rate could not be held.",
}


def counts(tunnel: Tunnel) -> dict[str, dict[str, float]]:
    """By link, and by the names in `_COUNTERS`."""
    result = {}
    for link, unsent in zip(tunnel.links, tunnel.unsent, strict=True):
        queue, late = link.queue, round(link.pacer.lost_seconds, 3)
        values = queue.sent, link.delivered, queue.dropped, queue.refused, unsent, late
        result[link.name] = dict(zip(_COUNTERS, values, strict=True))
    return result


@contextmanager
def serving(address: str, tunnel: Tunnel, daemon: DaemonProcess | None) -> Iterator[str]:
    """Gives the real address."""
    pages: dict[str, Callable[[], Response]] = {"/metrics": partial(_metrics, tunnel, daemon)}
    if daemon:
        pages |= {path: partial(_relayed, daemon, path) for path in _DAEMON_PAGES}
    with HttpServer(address, pages, {}, _MOST_CONNECTIONS) as server:
        server.thread.start()
        try:
            yield server.address
        finally:
            server.shutdown()


def _metrics(tunnel: Tunnel, daemon: DaemonProcess | None) -> Response:
    counted = [(labelled(link=name), values) for name, values in counts(tunnel).items()]
    families = [
        counter(f"tunnel_{name}", text, [(label, values[name]) for label, values in counted])
        for name, text in _COUNTERS.items()
    ]
    links = [(labelled(link=link.name), link) for link in tunnel.links]
    queued = [(label, len(link.queue)) for label, link in links]
    families.append(gauge("tunnel_queued_packets", "Packets that wait for the link.", queued))
    levels = [(label, link.ebn0_db) for label, link in links]
    families.append(gauge("tunnel_ebn0_decibels", "The channel's present Eb/N0.", levels))
    families.append(daemon.get("/metrics")[1] if daemon else "")
    return Response("".join(families).encode(), CONTENT_TYPE)


def _relayed(daemon: DaemonProcess, path: str) -> Response:
    status, text = daemon.get(path)
    return Response(text.encode(), _DAEMON_PAGES[path], HTTPStatus(status))
