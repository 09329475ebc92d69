"""The daemon's parts, started in order and stopped in order."""

import logging
import time
from http import HTTPStatus

import zmq

from streamdec.codes.model import Code
from streamdec.daemon.links.dispatcher import Dispatcher
from streamdec.daemon.links.link import Profile, ServedLink, prepare
from streamdec.daemon.links.workers import Workers
from streamdec.daemon.logs import log, surviving
from streamdec.daemon.memory_bound import keep_the_heap_warm
from streamdec.daemon.monitoring.http import HttpServer, Response
from streamdec.daemon.monitoring.metrics import Metrics
from streamdec.daemon.monitoring.status import Status
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.config import Config
from streamdec.daemon.settings.wiring import plan_sockets
from streamdec.daemon.sockets.connection_watcher import ConnectionWatcher
from streamdec.daemon.sockets.descriptors import Descriptors
from streamdec.daemon.sockets.joiner import compile_joiner
from streamdec.daemon.sockets.output import UdpOutput, ZmqOutput
from streamdec.daemon.sockets.zmq_socket import ZmqSocket
from streamdec.wire.addresses import is_loopback
from streamdec.wire.delivery import deliver
from streamdec.wire.endpoints import Context

_READING_SHARE = 0.2  # of the shutdown timeout; the rest is for decoding and sending
_SECONDS_BETWEEN_LOCK_CHECKS = 1.0
_SECONDS_UNTIL_STUCK = 2.0  # beyond `stuck_timeout`, so that waiting for a tick never counts
_SECONDS_OF_LOCK_CHECKS = 0.05  # in one tick, as a diagnosis is slow and many links may need one


class Daemon:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.ready = False
        self._next_lock_check = 0.0
        self._unchecked: list[ServedLink] = []
        self.dispatchers: list[Dispatcher] = []
        self.outputs: list[ZmqOutput] = []
        self.refusals = Refusals()
        self.workers = Workers(config.options.workers)
        inputs = plan_sockets(config.links, "input")
        self._plans = plan_sockets(config.links, "output") + inputs
        self._udp_outputs = {
            link.name: UdpOutput(link, self.refusals)
            for link in config.links
            if link.sends_datagrams
        }
        self._sockets: list[ZmqSocket] = []
        self._descriptors = Descriptors(self._plans, len(self._udp_outputs))
        self._status = Status(self.links)
        pages = {"/": self._status.page, "/status": self._status.report}
        probes = {"/healthz": self._healthz, "/readyz": self._readyz}
        connections = self._descriptors.http_connections
        self._http = http = HttpServer(config.options.metrics, pages, probes, connections)
        metrics = Metrics(self.dispatchers, self.outputs, self.workers, self.refusals, http)
        http.pages["/metrics"] = metrics.response
        self._context: Context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 16 + 3 * len(self._plans))  # with their monitors
        self._watcher = ConnectionWatcher(self._context)

    def start(self) -> None:
        """Answers probes at once, compiles, and only then opens the sockets."""
        self._http.thread.start()
        keep_the_heap_warm()
        codes = {link.name: prepare(link) for link in self.config.links}
        compile_joiner()
        self._open_sockets()
        self._start_links(codes)
        if not is_loopback(self._http.host):
            log(logging.WARNING, "metrics are open beyond loopback", address=self._http.address)
        self.ready = True

    def _open_sockets(self) -> None:
        options = self.config.options
        for plan in self._plans:
            self._sockets.append(
                ZmqSocket(plan, self._context, options, self._descriptors, self.refusals)
            )
        zap_domains = [self._watcher.watch(socket.connections) for socket in self._sockets]
        self._watcher.thread.start()
        for socket, zap_domain in zip(self._sockets, zap_domains, strict=True):
            socket.attach(zap_domain)

    def _start_links(self, codes: dict[str, Code]) -> None:
        """From the end of their path to its start, so that a message finds all that it needs."""
        options = self.config.options
        outputs: dict[str, ZmqOutput | UdpOutput] = {**self._udp_outputs}
        for socket in self._sockets:
            if socket.plan.side == "output":
                self.outputs.append(output := ZmqOutput(socket, self.workers.resume))
                output.thread.start()
                outputs |= {link.name: output for link in socket.plan.links}
        profiles = {
            link.name: Profile(
                link.options, link.receiver_settings, codes[link.name], outputs[link.name]
            )
            for link in self.config.links
        }
        for thread in self.workers.threads:
            thread.start()
        for socket in self._sockets:
            if socket.plan.side == "input":
                dispatcher = Dispatcher(socket, profiles, options, self.workers, self.refusals)
                self.dispatchers.append(dispatcher)
                dispatcher.thread.start()

    def addresses(self) -> dict[str, object]:
        """With the real ports. `input` and `output` are the first link's."""
        links: dict[str, dict[str, str]] = {link.name: {} for link in self.config.links}
        for socket in reversed(self._sockets):
            for link in socket.plan.links:
                links[link.name][socket.plan.side] = socket.address
        for name, output in self._udp_outputs.items():
            links[name]["output"] = output.address
        return {**links[self.config.links[0].name], "metrics": self._http.address, "links": links}

    def links(self) -> list[ServedLink]:
        return [link for dispatcher in self.dispatchers for link in list(dispatcher.links.values())]

    def tick(self) -> None:
        """The chores that need not delay a message."""
        with surviving("sampling the status"):
            self._status.tick()
        now = time.monotonic()
        if not self._unchecked and now >= self._next_lock_check:
            self._next_lock_check, self._unchecked = (
                now + _SECONDS_BETWEEN_LOCK_CHECKS,
                self.links(),
            )
        with surviving("logging the locks"):
            while self._unchecked and time.monotonic() < now + _SECONDS_OF_LOCK_CHECKS:
                self._unchecked.pop().log_lock()

    def faults(self) -> list[str]:
        """What only a restart can mend. Backpressure is no fault."""
        if not self.ready:
            return []
        timeout = self.config.options.stuck_timeout
        stuck = self.workers.stuck(timeout) + [
            waiter.thread.name
            for waiter in self._waiters()
            if waiter.heartbeat.seconds_missed > timeout + _SECONDS_UNTIL_STUCK
        ]
        threads = self.workers.threads + [waiter.thread for waiter in self._waiters()]
        dead = [thread.name for thread in threads if not thread.is_alive()]
        faults = [f"{name} is stuck" for name in stuck if name not in dead]
        faults += [f"{name} is dead" for name in dead]
        in_use = [link for link in self.links() if link.is_streaming or link.keeps_failing]
        if in_use and all(link.keeps_failing for link in in_use):
            faults.append("decoding fails on every link")
        return faults

    def stop(self) -> None:
        """End every stream and deliver what can be delivered within the shutdown timeout."""
        self.ready = False
        timeout = self.config.options.shutdown_timeout
        deadline = time.monotonic() + timeout
        for dispatcher in self.dispatchers:
            dispatcher.stop(time.monotonic() + _READING_SHARE * timeout)
        for dispatcher in self.dispatchers:
            if dispatcher.thread.is_alive():
                dispatcher.thread.join(max(0.0, deadline - time.monotonic()) + _SECONDS_UNTIL_STUCK)
            dispatcher.socket.close()
        while self._has_work() and time.monotonic() < deadline:
            time.sleep(0.01)
        self.workers.stop(_SECONDS_UNTIL_STUCK)
        for output in self.outputs:
            output.stop()
        for udp_output in self._udp_outputs.values():
            udp_output.close()
        self._log_what_is_lost(is_delivered=self._close_sockets(deadline))
        if self._http.thread.is_alive():
            self._http.shutdown()
        self._http.server_close()

    def _has_work(self) -> bool:
        """An output may hold the bits of a link that has been released."""
        is_decoding = not all(map(self.workers.is_done_with, self.links()))
        return is_decoding or any(output.blocked for output in self.outputs)

    def _close_sockets(self, deadline: float) -> bool:
        """False if a consumer had not taken everything by the deadline."""
        for socket in self._sockets:
            socket.connections.monitor.stop()
        self._watcher.stop()
        outputs = [output.socket for output in self.outputs]
        consumers = [one for socket in outputs for one in socket.connections.descriptors]
        for socket in self._sockets:
            socket.connections.close()
            socket.remove_files()
        self._descriptors.close()
        return deliver(self._context, [socket.raw for socket in outputs], consumers, deadline)

    def _log_what_is_lost(self, *, is_delivered: bool) -> None:
        unfinished = [link for link in self.links() if not self.workers.is_done_with(link)]
        held = [message for output in self.outputs for message in output.held]
        if unfinished or held or not is_delivered:
            log(
                logging.WARNING,
                "shutdown timed out: output is lost",
                links=sorted({link.name for link in unfinished} | {sent.link for sent in held}),
                undecoded_symbols=sum(link.undecoded_symbols for link in unfinished),
                unsent_bits=sum(message.bits for message in held),
                more_in_transit=not is_delivered,
            )

    def _waiters(self) -> list[Dispatcher | ZmqOutput | ConnectionWatcher]:
        """The parts whose threads wait on a socket, and so have a heartbeat."""
        return [*self.dispatchers, *self.outputs, self._watcher]

    def _healthz(self) -> Response:
        return _verdict(self.faults())

    def _readyz(self) -> Response:
        return _verdict(self.faults() if self.ready else ["starting or stopping"])


def _verdict(problems: list[str]) -> Response:
    if problems:
        return Response("\n".join([*problems, ""]).encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
    return Response(b"ok\n")
