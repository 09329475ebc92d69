"""Whole packets, as ZeroMQ messages or UDP datagrams."""

import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import zmq

from streamdec.notices import Notices
from streamdec.stopping import StopRequest
from streamdec.wire import datagrams, files
from streamdec.wire.bit_sockets import ByteSink
from streamdec.wire.endpoints import Context, Endpoint, receive_frames
from streamdec.wire.raw import data_frame


class PacketSource(Protocol):
    address: str
    can_wait: bool  # its sender is held back while nothing is read

    def read(self, timeout: float) -> bytes | None: ...
    def new_drops(self) -> int:
        """Packets that the system has dropped since the last call."""
        return 0


class MessageSource(PacketSource):
    can_wait = True

    def __init__(self, context: Context, endpoint: Endpoint) -> None:
        self._socket, self._topic = endpoint.create(context), endpoint.topic
        self.address = endpoint.attach(self._socket)

    def read(self, timeout: float) -> bytes | None:
        self._socket.rcvtimeo = round(1000 * timeout)
        frames = receive_frames(self._socket)
        data = None if frames is None else data_frame(frames, self._topic)
        return None if data is None else bytes(data)


class DatagramSource(PacketSource):
    can_wait = False

    def __init__(self, address: str) -> None:
        self.socket = datagrams.listening(address)
        self.address = datagrams.SCHEME + datagrams.address_of(self.socket)
        self._reader = datagrams.DatagramReader(self.socket)

    def read(self, timeout: float) -> bytes | None:
        is_ready = select.select([self.socket], [], [], timeout)[0]
        try:
            return self.socket.recv(datagrams.LONGEST_DATAGRAM) if is_ready else None
        except OSError:  # as for a bad checksum, which the system counts as a drop
            return None

    def new_drops(self) -> int:
        return self._reader.new_drops()


def live_source(context: Context, place: Endpoint | str) -> PacketSource:
    """A ZeroMQ socket, or a UDP address."""
    return MessageSource(context, place) if isinstance(place, Endpoint) else DatagramSource(place)


@contextmanager
def writing_packets(name: str) -> Iterator[files.Write]:
    """To a UDP address, to a PUSH socket bound at a ZeroMQ address, or end to end into a file."""
    if name.startswith(datagrams.SCHEME):
        with _writing_datagrams(name) as write:
            yield write
    elif "://" in name:
        with zmq.Context() as context:
            sink = ByteSink(context, Endpoint(name, "push", bind=True), StopRequest())
            yield sink.write
            sink.close()
    else:
        with files.writing(name) as write:
            yield write


@contextmanager
def _writing_datagrams(name: str) -> Iterator[files.Write]:
    """A packet that the system will not send is counted, and the rest go on."""
    sink, notices, unsent = datagrams.DatagramSink(name), Notices(), 0

    def write(packet: bytes) -> None:
        nonlocal unsent
        try:
            sink.write(packet)
        except OSError as error:
            unsent += 1
            notices.say("unsent", f"a packet could not go to {name}: {datagrams.why_unsent(error)}")

    with sink.socket as udp:
        udp.setblocking(True)
        yield write
    if unsent:
        print(f"streamdec: {unsent} packets could not be sent", file=sys.stderr)
