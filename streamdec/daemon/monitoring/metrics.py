"""Prometheus metrics, read at each scrape from the links' snapshots and the daemon's counters."""

import platform
import time
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version

import numba
import zmq
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from streamdec.daemon.links.dispatcher import Dispatcher
from streamdec.daemon.links.link import ServedLink
from streamdec.daemon.links.workers import Workers
from streamdec.daemon.logs import dropped_lines
from streamdec.daemon.monitoring.exposition import CONTENT_TYPE, counter, gauge, histogram, labelled
from streamdec.daemon.monitoring.http import HttpServer, Response
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.sockets.output import ZmqOutput

Links = list[tuple[str, ServedLink]]  # each with its label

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
    "slips": ("slips", "Times that the code was found again at another phase or orientation."),
    "lock_losses": ("lock_losses", "Times that lock was lost."),
    "orientation_changes": ("orientation_changes", "Times that the orientation changed."),
    "sent_packets": ("sent_packets", "Packets sent, as the headers show."),
    "delivered_packets": ("delivered_packets", "Packets that arrived whole."),
    "lost_packets": ("lost_packets", "Packets that were damaged or missing."),
}
# field of Health: (name, help)
_GAUGES = {
    "locked": ("locked", "1 while the link decodes."),
    "inverted": ("inverted", "1 while the input's sign is the wrong way round and corrected."),
    "ambiguous": ("ambiguous", "1 while locked bits may be those of another orientation."),
    "esn0_db": ("esn0_decibels", "Estimated Es/N0 of the input."),
    "margin_db": ("margin_decibels", "How far Es/N0 may fall with the link quasi error free."),
    "estimated_ber": ("estimated_ber", "Recent BER after decoding, estimated without a reference."),
    "mean_iterations": ("mean_iterations", "Updates per check in this stream."),
    "iteration_limit": ("iteration_limit", "The most updates per check, on average over time."),
    "pending_symbols": ("pipeline_symbols", "Symbols received and not yet decided or skipped."),
    "frequency_offset": ("frequency_offset_cycles", "The carrier's offset, in cycles a point."),
    "interleaver_delay": ("interleaver_delay_symbols", "The delay that interleaving adds."),
}
# field of Orientation: (name, help)
_ORIENTATION = {
    "degrees": ("rotation_degrees", "How far the constellation is turned."),
    "mirrored": ("mirrored", "1 if the spectrum is mirrored."),
    "stagger": ("stagger_samples", "How far Q lags behind I."),
}


class Metrics:
    """A link's series exist exactly as long as the link does."""

    def __init__(
        self,
        dispatchers: list[Dispatcher],
        outputs: list[ZmqOutput],
        workers: Workers,
        refusals: Refusals,
        http: HttpServer,
    ) -> None:
        self._dispatchers, self._outputs = dispatchers, outputs
        self._workers, self._refusals, self._http = workers, refusals, http
        self._build = _build_labels()
        self._process = CollectorRegistry()
        ProcessCollector(registry=self._process)

    def response(self) -> Response:
        links = [
            (labelled(link=link.name), link)
            for dispatcher in self._dispatchers
            for link in list(dispatcher.links.values())
        ]
        families = [*_decoding(links), *_waiting(links), *self._sockets(), *self._daemon()]
        return Response("".join(families).encode() + generate_latest(self._process), CONTENT_TYPE)

    def _daemon(self) -> Iterator[str]:
        refusals = [(labelled(reason=why), count) for why, count in self._refusals.counts.items()]
        yield counter("rejected_messages", "Refused input.", refusals)
        busy = enumerate(self._workers.busy_seconds)
        by_worker = [(labelled(worker=str(number)), seconds) for number, seconds in busy]
        yield counter("worker_busy_seconds", "Time spent decoding.", by_worker)
        yield counter("http_refusals", "HTTP clients turned away.", [("", self._http.refused)])
        yield counter("dropped_log_lines", "Log lines not written.", [("", dropped_lines())])
        yield gauge("build_info", "The versions that run.", [(self._build, 1)])

    def _sockets(self) -> Iterator[str]:
        dispatchers = [
            (labelled(endpoint=dispatcher.socket.label), dispatcher)
            for dispatcher in self._dispatchers
        ]
        outputs = [(labelled(endpoint=output.socket.label), output) for output in self._outputs]
        yield counter(
            "input_messages",
            "Messages read, refused ones included.",
            ((label, dispatcher.messages) for label, dispatcher in dispatchers),
        )
        yield counter(
            "idle_timeouts",
            "Streams ended because their input stopped.",
            ((label, dispatcher.timeouts) for label, dispatcher in dispatchers),
        )
        yield gauge(
            "queue_fill_ratio",
            "Queued input as a share of queue_bytes.",
            (
                (label, dispatcher.budget.used / dispatcher.budget.limit)
                for label, dispatcher in dispatchers
            ),
        )
        yield gauge(
            "output_blocked",
            "1 while output waits for the consumer.",
            ((label, output.blocked) for label, output in outputs),
        )
        peers, closed = Counter[str](), Counter[str]()  # an input and an output may share a label
        ends: list[tuple[str, Dispatcher | ZmqOutput]] = [*dispatchers, *outputs]
        for label, end in ends:
            peers[label] += end.socket.connections.count
            closed[label] += end.socket.connections.disconnects
        yield gauge("peers", "Open connections.", peers.items())
        yield counter("disconnects", "Connections that closed or broke.", closed.items())


def _decoding(links: Links) -> Iterator[str]:
    snapshots = [(label, link.snapshot) for label, link in links]
    for field, (name, text) in _COUNTERS.items():
        yield counter(name, text, ((label, getattr(of.counters, field)) for label, of in snapshots))
    healths = [(label, of.health) for label, of in snapshots if of.health]
    for field, (name, text) in _GAUGES.items():
        yield gauge(name, text, ((label, getattr(of, field)) for label, of in healths))
    turned = [(label, of.orientation) for label, of in healths if of.orientation]
    for field, (name, text) in _ORIENTATION.items():
        yield gauge(name, text, ((label, getattr(of, field)) for label, of in turned))
    yield gauge("link_info", "What the link decodes.", ((_info(link), 1) for _, link in links))


def _info(link: ServedLink) -> str:
    options, code = link.profile.options, link.profile.code
    return labelled(link=link.name, code=code.name, fingerprint=code.fingerprint, wire=options.wire)


def _waiting(links: Links) -> Iterator[str]:
    now = time.monotonic()

    def each(reading: Callable[[ServedLink], float]) -> Iterator[tuple[str, float]]:
        return ((label, reading(link)) for label, link in links)

    yield counter(
        "restarts",
        "Streams that another one cut short.",
        each(lambda link: link.senders.restarts),
    )
    yield counter(
        "sender_conflicts",
        "Times that two live senders were seen on the link.",
        each(lambda link: link.senders.conflicts),
    )
    yield counter(
        "dropped_symbols",
        "Symbols dropped from a full queue.",
        each(lambda link: link.queue.dropped_symbols),
    )
    yield gauge(
        "queued_bytes", "Input that waits for a worker.", each(lambda link: link.queue.bytes)
    )
    yield gauge(
        "waiting_bytes",
        "Input that waits for an earlier sender to finish.",
        each(lambda link: link.senders.waiting_bytes),
    )
    yield gauge(
        "queue_delay_seconds",
        "How long the oldest queued message has waited.",
        each(lambda link: max(0.0, now - (link.queue.waiting_since() or now))),
    )
    yield gauge(
        "input_idle_seconds",
        "How long an open stream has had no input; 0 after its end.",
        each(lambda link: link.idle_seconds * link.is_streaming),
    )
    yield histogram(
        "latency_seconds",
        "From a symbol's arrival to the sending of its decision.",
        [(label, link.latency) for label, link in links],
    )
    yield histogram(
        "processing_seconds",
        "From a message's arrival to the sending of the bits it released.",
        [(label, link.processing) for label, link in links],
    )


def _build_labels() -> str:
    try:
        ours = version("streamdec")
    except PackageNotFoundError:  # run from a checkout
        ours = "unknown"
    python, libzmq = platform.python_version(), zmq.zmq_version()
    return labelled(version=ours, python=python, numba=numba.__version__, libzmq=libzmq)
