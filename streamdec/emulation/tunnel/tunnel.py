"""The loop that holds both links to the host's clock, and hands their packets to the ends."""

import gc
import math
import sys
from collections.abc import Callable
from functools import partial

from streamdec.emulation.tunnel.control import ControlSocket, answer
from streamdec.emulation.tunnel.daemon_links import DaemonLinks
from streamdec.emulation.tunnel.ends.ends import Ends
from streamdec.emulation.tunnel.events import Events
from streamdec.emulation.tunnel.history import History
from streamdec.emulation.tunnel.link.link import Link
from streamdec.emulation.tunnel.packet_log import PacketLog
from streamdec.notices import Notices
from streamdec.wire.datagrams import why_unsent

_LONGEST_WAIT_SECONDS = 0.1  # how soon a request to stop is seen
_RETRY_SECONDS = 0.001  # while the daemon takes no input
_PUNCTUAL_SECONDS = 0.002  # a packet is late beyond this
_TOLERATED_LAG_SECONDS, _LONGEST_LAG_SECONDS = 0.25, 30
_SECONDS_TO_END = 3
_SWITCH_SECONDS = 0.0002  # for which the thread of a scrape may keep the loop waiting


class Lag:
    """A link that is behind the clock catches up, so that a pause of the host changes no fate. Only
    one that keeps losing ground must give time up."""

    def __init__(self) -> None:
        self._checked_at = self._before = math.inf

    def is_hopeless(self, lag: float, now: float) -> bool:
        if lag <= _TOLERATED_LAG_SECONDS:
            self._checked_at = self._before = math.inf
        elif not 0 <= now - self._checked_at < _TOLERATED_LAG_SECONDS:
            has_grown, self._checked_at = lag >= self._before, now
            self._before = _TOLERATED_LAG_SECONDS if has_grown else lag
            return has_grown or lag > _LONGEST_LAG_SECONDS
        return False


class Tunnel:
    """`links` and `histories` are by direction."""

    def __init__(
        self,
        links: dict[str, Link],
        ends: Ends,
        events: Events,
        notices: Notices,
        daemon: DaemonLinks | None,
        log: PacketLog | None,
    ) -> None:
        self.links, self._ends, self._events, self._notices = links, ends, events, notices
        self._daemon, self._log = daemon, log
        self.histories = {way: History(link) for way, link in links.items()}
        self._lags = {link: Lag() for link in links.values()}
        ends.attach(events, *links.values())
        if daemon:
            events.watch(daemon.descriptor, lambda: None)  # every turn collects
        for way, link in links.items():
            link.ledger.readers += [partial(log.add, way)] if log else []
        gc.freeze()  # a full collection of numba's objects would stall the links
        sys.setswitchinterval(_SWITCH_SECONDS)

    def obey(self, control: ControlSocket) -> None:
        control.attach(self._events, lambda line: answer(line, self.links, self._events.now()))

    def run(self, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            now = self._events.now()
            self._events.read()  # all that came before `now`
            for way, link in self.links.items():
                self.histories[way].sample(now)
                self._keep_up(link, now)
            self._turn(now)

    def finish(self) -> None:
        """End the streams, and deliver on time what is due within a few seconds."""
        links, clock = self.links.values(), self._events.now
        self._ends.detach()
        stopped_at = clock()
        deadline = stopped_at + _SECONDS_TO_END
        caught_up_by = stopped_at + _LONGEST_WAIT_SECONDS
        while any(link.until <= stopped_at for link in links) and clock() < caught_up_by:
            self._turn(clock(), clock())
        for link in links:
            link.stop()
        while clock() < deadline and any(
            not link.has_ended or link.flights.is_due_by(deadline) for link in links
        ):
            self._events.read()
            self._turn(sys.float_info.max, deadline)  # nothing more enters, so they may run ahead

    def abandon(self) -> None:
        """Account for whatever is left."""
        for link in self.links.values():
            link.stop()
            link.flights.abandon()

    def _turn(self, horizon: float, deadline: float = math.inf) -> None:
        """A step of each link that has one before the `horizon`, and then a wait."""
        links, clock = self.links.values(), self._events.now
        for link in links:
            if self._step_time(link) <= horizon and link.can_step():
                link.step(min(horizon, clock()))
                self._deliver()
        if self._daemon:
            self._daemon.collect()
        self._deliver()
        now = clock()
        wakes = [now + _LONGEST_WAIT_SECONDS, deadline]
        for link in links:
            step_at = now if (at := self._step_time(link)) <= horizon else at
            wakes += [step_at if link.can_step() else now + _RETRY_SECONDS, link.flights.next_due]
        if not (self._log and self._log.pass_on(now)):
            self._events.wait_until(min(wakes))
            self._deliver()

    def _step_time(self, link: Link) -> float:
        """A packet that is about to leave goes first, or the computing would hold it up."""
        due = min(it.flights.next_due for it in self.links.values())
        return due if 0 < due - link.until < link.slack / 4 else link.until

    def _deliver(self) -> None:
        for link in self.links.values():
            link.collect()
            for packet, due in link.flights.landing(self._events.now()):
                packet.left, refusal = self._events.now(), ""
                try:
                    self._ends.send(link, packet)
                except OSError as error:
                    refusal = why_unsent(error)
                link.ledger.close(packet, "delivered")
                if refusal:
                    link.ledger.bounce(packet, refusal)
                if packet.left > due + _PUNCTUAL_SECONDS:
                    link.ledger.late_packets += 1
                    link.ledger.note_late(due + _PUNCTUAL_SECONDS, packet.left)
                    if packet.left > due + _TOLERATED_LAG_SECONDS:
                        self._say_it_is_late(link)

    def _keep_up(self, link: Link, now: float) -> None:
        if (lag := now - link.until) > _TOLERATED_LAG_SECONDS:
            link.ledger.note_late(link.until + _TOLERATED_LAG_SECONDS, now)
            self._say_it_is_late(link)
        if self._lags[link].is_hopeless(lag, now):
            link.skip_to(now - _TOLERATED_LAG_SECONDS)

    def _say_it_is_late(self, link: Link) -> None:
        self._notices.say(
            "late", f"this machine or the daemon cannot hold {link.symbol_rate:g} symbols a second"
        )
