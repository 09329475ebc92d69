"""The thread that follows every socket's connections, and answers for each new one.

Where a socket uses ZAP (RFC 27), ZeroMQ asks before it completes a handshake. The answer checks a
CURVE key, and gives the connection a number, which then comes with each of its messages.
"""

import threading

import zmq
from zmq.utils import z85

from streamdec.daemon.heartbeat import TICK_SECONDS, Heartbeat
from streamdec.daemon.logs import surviving
from streamdec.daemon.sockets.connections import Connections
from streamdec.daemon.sockets.origins import NUMBER_PROPERTY
from streamdec.wire.endpoints import Context

_SECONDS_WHILE_HOLDING = 0.001


class ConnectionWatcher:
    def __init__(self, context: Context) -> None:
        self._requests = context.socket(zmq.ROUTER)
        self._requests.linger = 0
        self._requests.bind("inproc://zeromq.zap.01")
        self._watched: list[Connections] = []
        self._stopping = False
        self.heartbeat = Heartbeat()
        self.thread = threading.Thread(target=self._run, name="watcher", daemon=True)

    def watch(self, connections: Connections) -> bytes:
        """Call this before the thread starts. Returns the ZAP domain for their socket."""
        self._watched.append(connections)
        return b"%d" % (len(self._watched) - 1)

    def stop(self) -> None:
        self._stopping = True
        if self.thread.is_alive():
            self.thread.join()

    def _run(self) -> None:
        monitored = {connections.monitor.socket: connections for connections in self._watched}
        poller = zmq.Poller()
        for raw in self._requests, *monitored:
            poller.register(raw, zmq.POLLIN)
        while not self._stopping:
            self.heartbeat.beat()
            holding = [raw for raw, connections in monitored.items() if connections.held]
            seconds = _SECONDS_WHILE_HOLDING if holding else TICK_SECONDS
            for raw in {*holding, *dict(poller.poll(round(1000 * seconds)))}:
                with surviving("watching the connections"):
                    if raw is self._requests:
                        self._answer(raw.recv_multipart())
                    else:
                        monitored[raw].follow()

    def _answer(self, request: list[bytes]) -> None:
        *envelope, version, request_id, domain = request[:5]
        mechanism, *credentials = request[7:]
        connections = self._watched[int(domain)]
        connections.follow()  # a connection beyond the limit is shut before it can send or receive
        if not connections.count:
            return  # it has gone, and a connecting socket would take the answer for its next one
        if mechanism == b"CURVE" and not connections.admits(z85.encode(credentials[0])):
            verdict = [b"400", b"Unknown key", b"", b""]
        else:
            verdict = [b"200", b"OK", b"", _as_metadata(connections.next_number())]
        self._requests.send_multipart([*envelope, version, request_id, *verdict])


def _as_metadata(number: int) -> bytes:
    """Not as the user id, which takes a place in ZeroMQ's queue for good at each reconnection."""
    name, value = NUMBER_PROPERTY, b"%d" % number
    return len(name).to_bytes(1) + name + len(value).to_bytes(4) + value
