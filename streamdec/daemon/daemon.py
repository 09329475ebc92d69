"""The daemon's parts, started in order and stopped in order."""

import logging
import time
from http import HTTPStatus
from threading import Thread

import zmq

from streamdec.daemon.authenticator import Authenticator
from streamdec.daemon.config import Config
from streamdec.daemon.http import HttpServer, Response
from streamdec.daemon.inlet import Inlet
from streamdec.daemon.logs import log
from streamdec.daemon.metrics import Metrics
from streamdec.daemon.outlet import Outlet
from streamdec.daemon.port import Port
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.served import Profile, ServedLink, prepare
from streamdec.daemon.status import Status
from streamdec.daemon.wiring import SocketPlan, plan_sockets
from streamdec.daemon.workers import Workers
from streamdec.wire.endpoints import Context, is_loopback

_READING_SHARE = 0.2  # of the shutdown timeout; the rest is for decoding and sending
_SECONDS_BETWEEN_LOCK_CHECKS = 1.0
_SECONDS_UNTIL_STUCK = 2.0  # an inlet that late is inside a link's slice, away from its socket


class Daemon:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.ready = False
        self._next_lock_check = 0.0
        self.inlets: list[Inlet] = []
        self.outlets: list[Outlet] = []
        self.refusals = Refusals()
        self.workers = Workers(config.options.workers)
        self._input_plans = plan_sockets(config.links, "input")
        self._output_plans = plan_sockets(config.links, "output")
        self._context: Context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 16 + 6 * len(config.links))  # with their monitors
        self._authenticator = Authenticator(self._context, self.refusals)
        self._status = Status(self.links)
        routes = {
            "/": self._status.page,
            "/status": self._status.report,
            "/metrics": Metrics(self.inlets, self.outlets, self.workers, self.refusals).response,
            "/healthz": self._healthz,
            "/readyz": self._readyz,
        }
        self._http = HttpServer(config.options.metrics, routes)

    def start(self) -> None:
        """Answers probes at once, compiles, and only then opens the sockets."""
        self._http.thread.start()
        codes = {link.name: prepare(link) for link in self.config.links}
        profiles = {}
        for plan in self._output_plans:
            self.outlets.append(outlet := Outlet(self._open(plan), self.workers))
            for link in plan.links:
                profiles[link.name] = Profile(link.options, codes[link.name], outlet)
        for plan in self._input_plans:
            port = self._open(plan)
            self.inlets.append(
                Inlet(port, profiles, self.config.options, self.workers, self.refusals)
            )
        for thread in self._threads():
            thread.start()
        if not is_loopback(self._http.host):
            log(logging.WARNING, "metrics are open beyond loopback", address=self._http.address)
        self.ready = True

    def addresses(self) -> dict[str, object]:
        """With the real ports. `input` and `output` are the first link's."""
        links: dict[str, dict[str, str]] = {link.name: {} for link in self.config.links}
        for port in self._ports():
            for link in port.plan.links:
                links[link.name][port.plan.side] = port.address
        return {**links[self.config.links[0].name], "metrics": self._http.address, "links": links}

    def links(self) -> list[ServedLink]:
        return [link for inlet in self.inlets for link in list(inlet.links.values())]

    def tick(self) -> None:
        """The chores that need not delay a message."""
        self._status.tick()
        for port in self._ports():
            port.watch()
        if time.monotonic() >= self._next_lock_check:
            self._next_lock_check = time.monotonic() + _SECONDS_BETWEEN_LOCK_CHECKS
            for link in self.links():
                link.log_lock()

    def faults(self) -> list[str]:
        """What only a restart can mend. Backpressure is no fault."""
        stuck = self.workers.stuck(self.config.options.stuck_timeout)
        dead = [thread.name for thread in self._threads() if not thread.is_alive()]
        return [f"{name} is stuck" for name in stuck] + [
            f"{name} is dead" for name in dead if self.ready
        ]

    def stop(self) -> None:
        """End every stream and deliver what can be delivered within the shutdown timeout."""
        self.ready = False
        timeout = self.config.options.shutdown_timeout
        deadline = time.monotonic() + timeout

        def seconds_left() -> float:
            return max(0.0, deadline - time.monotonic())

        for inlet in self.inlets:
            inlet.stop(time.monotonic() + _READING_SHARE * timeout)
        for inlet in self.inlets:
            if inlet.thread.is_alive():
                inlet.thread.join(seconds_left() + _SECONDS_UNTIL_STUCK)
            inlet.port.close()
        while self._unfinished() and seconds_left():
            time.sleep(0.01)
        unfinished = self._unfinished()
        self.workers.stop()
        for outlet in self.outlets:
            outlet.stop()
            outlet.port.close(linger_seconds=seconds_left())
        self._authenticator.stop()
        self._context.destroy()
        if unfinished or not seconds_left():
            log(logging.WARNING, "shutdown timed out: output is lost", links=unfinished)
        if self._http.thread.is_alive():
            self._http.shutdown()
        self._http.server_close()

    def _unfinished(self) -> list[str]:
        return [
            link.name
            for link in self.links()
            if not self.workers.is_done_with(link) or link.outlet.blocked
        ]

    def _open(self, plan: SocketPlan) -> Port:
        limit = self.config.options.max_message_bytes
        return Port(plan, self._context, self._authenticator, self.refusals, limit)

    def _ports(self) -> list[Port]:
        return [inlet.port for inlet in self.inlets] + [outlet.port for outlet in self.outlets]

    def _threads(self) -> list[Thread]:
        ends: list[Inlet | Outlet] = [*self.outlets, *self.inlets]
        return self.workers.threads + [end.thread for end in ends]

    def _healthz(self) -> Response:
        return _verdict(self.faults())

    def _readyz(self) -> Response:
        return _verdict(self.faults() if self.ready else ["starting or stopping"])


def _verdict(problems: list[str]) -> Response:
    if problems:
        return Response("\n".join([*problems, ""]).encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
    return Response(b"ok\n")
