"""Two UDP addresses as a tunnel's ends."""

import resource
import socket
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from streamdec.emulation.tunnel.ends.ends import AT_A_TIME, BATCHES_AT_THE_END
from streamdec.emulation.tunnel.events import Events
from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.emulation.tunnel.link.link import Link
from streamdec.errors import InputError
from streamdec.wire import datagrams
from streamdec.wire.datagrams import Caller, DatagramReader

_MOST_SOCKETS, _OTHER_FILES = 8192, 128


@dataclass(eq=False)
class _Relay:
    """A sender's own socket towards `forward`, by which replies find their way back."""

    reader: DatagramReader
    caller: Caller
    last_sent: Packet | None = None


class UdpEnds:
    """When there are too many senders, the one that has been quiet longest is forgotten. Its socket
    stays open for as many again, so that late replies are counted."""

    def __init__(self, listen: str, forward: str) -> None:
        self._family, self._forward = datagrams.resolved(forward, is_ours=False)
        self._listener = DatagramReader(datagrams.listening(listen))
        self._relays: dict[Caller, _Relay] = {}  # the quietest first
        self._forgotten: dict[Caller, _Relay] = {}
        self._most_senders, self._is_attached = _sockets_allowed() // 2, False
        if datagrams.leads_to(self._forward, self._listener.socket):
            self.close()
            raise InputError("--forward must differ from --listen, or packets would circle")

    @property
    def addresses(self) -> dict[str, object]:
        return {"listen": datagrams.address_of(self._listener.socket)}

    def attach(self, events: Events, forward: Link, back: Link) -> None:
        self._events, self._out, self._back, self._is_attached = events, forward, back, True
        events.watch(self._listener.socket, partial(self._read, None))

    def detach(self) -> None:
        self._is_attached = False
        for relay in None, *self._relays.values(), *self._forgotten.values():
            self._drain(relay)

    def send(self, link: Link, packet: Packet) -> None:
        if link is self._back:
            self._listener.reply(packet.data, packet.note)
            return
        relay = self._relay_for(packet.note)
        if code := relay.reader.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._bounce(relay, OSError(code, ""))  # or it would fail this packet instead
        relay.reader.socket.send(packet.data)
        relay.last_sent = packet

    def close(self) -> None:
        self._listener.socket.close()
        for relay in *self._relays.values(), *self._forgotten.values():
            relay.reader.socket.close()

    def _read(self, relay: _Relay | None) -> bool:
        """From the listener, or from a relay. True if there may be more."""
        reader, link = (relay.reader, self._back) if relay else (self._listener, self._out)
        has_more = True
        for _ in range(AT_A_TIME):
            try:
                data, caller, age = reader.read()
            except BlockingIOError:
                has_more = False
                break
            except OSError as error:
                self._bounce(relay, error)
                continue
            entered = self._events.now() - age
            if relay and relay.caller in self._forgotten:
                link.ledger.drop(link.ledger.open(data, entered), "forgetting")
            else:
                link.enter(data, entered, relay.caller if relay else caller)
        link.ledger.drop_unseen(reader.new_drops(), self._events.now())
        return has_more

    def _drain(self, relay: _Relay | None) -> None:
        self._events.forget((relay.reader if relay else self._listener).socket)
        for _ in range(BATCHES_AT_THE_END):
            if not self._read(relay):
                return

    def _bounce(self, relay: _Relay | None, error: OSError) -> None:
        """A router's answer does not say which packet it means, so the last one is blamed. That
        nobody listens at `forward` is no fault of the path."""
        if relay and relay.last_sent and not isinstance(error, ConnectionRefusedError):
            self._out.ledger.bounce(relay.last_sent, datagrams.why_unsent(error))

    def _relay_for(self, caller: Caller) -> _Relay:
        relay = self._relays.pop(caller, None) or self._forgotten.pop(caller, None)
        self._relays[caller] = relay = relay or self._new_relay(caller)
        if len(self._relays) > self._most_senders:
            quietest = next(iter(self._relays))
            self._forgotten[quietest] = self._relays.pop(quietest)
        if len(self._forgotten) > self._most_senders:
            oldest = next(iter(self._forgotten.values()))
            if self._is_attached:
                self._drain(oldest)
            self._forgotten.pop(oldest.caller).reader.socket.close()
        return relay

    def _new_relay(self, caller: Caller) -> _Relay:
        udp = datagrams.opened(self._family)
        try:
            udp.connect(self._forward)
        except OSError:
            udp.close()
            raise
        relay = _Relay(DatagramReader(udp), caller)
        if self._is_attached:
            self._events.watch(udp, partial(self._read, relay))
        return relay


def _sockets_allowed() -> int:
    """Raises the soft limit on open files, if that helps."""
    wanted, (soft, hard) = _MOST_SOCKETS + _OTHER_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (hard if 0 <= hard < wanted else wanted, hard)
            )
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return max(2, (soft if 0 <= soft < wanted else wanted) - _OTHER_FILES)
