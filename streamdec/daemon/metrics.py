"""Prometheus metrics, read from the daemon's plain counters at each scrape."""

import math
import time
from collections.abc import Iterable, Iterator

from prometheus_client import (
    CollectorRegistry,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from streamdec.daemon.http import Response
from streamdec.daemon.inlet import Inlet
from streamdec.daemon.outlet import Outlet
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.served import ServedLink
from streamdec.daemon.workers import Workers

# field of Counters: (name, help). Prometheus would take a name with "bits" for a unit.
_COUNTERS = {
    "input_symbols": ("input_symbols", "Symbols received."),
    "lost_symbols": ("lost_symbols", "Symbols that the offsets show to be missing."),
    "skipped_symbols": ("skipped_symbols", "Symbols received in which the code was not found."),
    "decided_symbols": ("decided_symbols", "Symbols received and decided."),
    "channel_errors": ("channel_errors", "Decided symbols that arrived with the other sign."),
    "checks": ("checks", "Parity checks evaluated on the decided bits."),
    "unsatisfied_checks": ("unsatisfied_checks", "Checks that the decided bits break."),
    "output_bits": ("bit_decisions", "Information bits put out."),
    "bit_comparisons": ("bit_comparisons", "Bits compared with the reference."),
    "bit_errors": ("bit_errors", "Bits that differ from the reference."),
    "estimated_bits": ("bit_estimates", "Bits whose errors were estimated without a reference."),
    "estimated_errors": ("estimated_bit_errors", "Wrong bits, as estimated without a reference."),
    "gaps": ("gaps", "Times that the offset jumped forward."),
    "restarts": ("restarts", "Times that the offset went back."),
    "slips": ("slips", "Times that the code was found again at another phase or polarity."),
    "lock_losses": ("lock_losses", "Times that lock was lost."),
}
# field of Health: (name, help)
_GAUGES = {
    "locked": ("locked", "1 while the link decodes."),
    "inverted": ("inverted", "1 while the input's sign is the wrong way round and corrected."),
    "esn0_db": ("esn0_decibels", "Estimated Es/N0 of the input."),
    "estimated_ber": ("estimated_ber", "Recent BER after decoding, estimated without a reference."),
    "mean_iterations": ("mean_iterations", "Updates per check in this stream."),
    "iteration_limit": ("iteration_limit", "The most updates per check, on average over time."),
    "pending_symbols": ("pipeline_symbols", "Symbols received and not yet decided or skipped."),
}


class Metrics(Collector):
    """A link's series exist exactly as long as the link does."""

    def __init__(
        self, inlets: list[Inlet], outlets: list[Outlet], workers: Workers, refusals: Refusals
    ) -> None:
        self._inlets, self._outlets = inlets, outlets
        self._workers, self._refusals = workers, refusals
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def response(self) -> Response:
        return Response(generate_latest(self._registry), "text/plain; version=0.0.4; charset=utf-8")

    def collect(self) -> Iterator[Metric]:
        links = [link for inlet in self._inlets for link in list(inlet.links.values())]
        yield from _decoding(links)
        yield from _waiting(links)
        yield from self._sockets()
        refusals = ((reason.value, count) for reason, count in self._refusals.counts.items())
        yield _counter("rejected_messages", "Refused input.", "reason", refusals)
        busy = ((str(number), seconds) for number, seconds in enumerate(self._workers.busy_seconds))
        yield _counter("worker_busy_seconds", "Time spent decoding.", "worker", busy)

    def _sockets(self) -> Iterator[Metric]:
        inlets = [(inlet.port.label, inlet) for inlet in self._inlets]
        ports = [inlet.port for _, inlet in inlets] + [outlet.port for outlet in self._outlets]
        yield _counter(
            "input_messages",
            "Messages read, refused ones included.",
            "endpoint",
            ((label, inlet.messages) for label, inlet in inlets),
        )
        yield _counter(
            "idle_timeouts",
            "Streams ended because their input stopped.",
            "endpoint",
            ((label, inlet.timeouts) for label, inlet in inlets),
        )
        yield _gauge(
            "queue_fill_ratio",
            "Queued input as a share of queue_bytes.",
            "endpoint",
            ((label, inlet.budget.used / inlet.budget.limit) for label, inlet in inlets),
        )
        yield _gauge(
            "output_blocked",
            "1 while output waits for the consumer.",
            "endpoint",
            ((outlet.port.label, outlet.blocked) for outlet in self._outlets),
        )
        yield _gauge("peers", "Open connections.", "endpoint", ((p.label, p.peers) for p in ports))
        closed = ((port.label, port.disconnects) for port in ports)
        yield _counter("disconnects", "Connections that closed or broke.", "endpoint", closed)


def _decoding(links: list[ServedLink]) -> Iterator[Metric]:
    counters = [(link.name, link.counters) for link in links]
    for field, (name, text) in _COUNTERS.items():
        yield _counter(name, text, "link", ((link, getattr(of, field)) for link, of in counters))
    healths = [(link.name, health) for link in links if (health := link.health)]
    for field, (name, text) in _GAUGES.items():
        yield _gauge(name, text, "link", ((link, getattr(of, field)) for link, of in healths))
    labels = ["link", "code", "fingerprint", "wire"]
    info = GaugeMetricFamily("streamdec_link_info", "What the link decodes.", labels=labels)
    for link in links:
        options, code, _ = link.profile
        info.add_metric([link.name, code.name, code.fingerprint, options.wire], 1)
    yield info


def _waiting(links: list[ServedLink]) -> Iterator[Metric]:
    now = time.monotonic()
    yield _counter(
        "dropped_symbols",
        "Symbols dropped from a full queue.",
        "link",
        ((link.name, link.queue.dropped_symbols) for link in links),
    )
    yield _gauge(
        "queued_bytes",
        "Input that waits for a worker.",
        "link",
        ((link.name, link.queue.bytes) for link in links),
    )
    yield _gauge(
        "queue_delay_seconds",
        "How long the oldest queued message has waited.",
        "link",
        ((link.name, max(0.0, now - (link.queue.waiting_since() or now))) for link in links),
    )
    yield _gauge(
        "input_idle_seconds",
        "How long an open stream has had no input; 0 after its end.",
        "link",
        ((link.name, link.idle_seconds * link.is_streaming) for link in links),
    )
    for name, text in (
        ("latency", "From a symbol's arrival to the sending of its decision."),
        ("processing", "From a message's arrival to the sending of the bits it released."),
    ):
        family = HistogramMetricFamily(f"streamdec_{name}_seconds", text, labels=["link"])
        for link in links:
            histogram = getattr(link, name)
            family.add_metric([link.name], histogram.cumulative(), histogram.sum)
        yield family


Samples = Iterable[tuple[str, float]]


def _counter(name: str, text: str, label: str, samples: Samples) -> Metric:
    return _filled(CounterMetricFamily(f"streamdec_{name}", text, labels=[label]), samples)


def _gauge(name: str, text: str, label: str, samples: Samples) -> Metric:
    return _filled(GaugeMetricFamily(f"streamdec_{name}", text, labels=[label]), samples)


def _filled(family: CounterMetricFamily | GaugeMetricFamily, samples: Samples) -> Metric:
    for label, value in samples:
        if not math.isnan(value):  # not known yet
            family.add_metric([label], float(value))
    return family
