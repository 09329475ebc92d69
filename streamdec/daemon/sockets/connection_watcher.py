"""The thread that follows every socket's connections, and answers for each new one.

ZeroMQ asks before it completes a handshake (ZAP, RFC 27). The answer checks a CURVE key, and gives
the connection a number, which then comes with each of its messages.
"""

import threading

import zmq
from zmq.utils import z85

from streamdec.daemon.heartbeat import TICK_SECONDS, Heartbeat
from streamdec.daemon.logs import surviving
from streamdec.daemon.sockets.connections import NUMBER_PROPERTY, Connections
from streamdec.daemon.sockets.zmq_socket import ZmqSocket
from streamdec.wire.endpoints import Context


class ConnectionWatcher:
    def __init__(self, context: Context) -> None:
        self._requests = context.socket(zmq.ROUTER)
        self._requests.linger = 0
        self._requests.bind("inproc://zeromq.zap.01")
        self._watched: list[Connections] = []
        self._stopping = False
        self.heartbeat = Heartbeat()
        self.thread = threading.Thread(target=self._run, name="watcher", daemon=True)

    def watch(self, socket: ZmqSocket) -> None:
        """Call this before the thread starts, and before the socket binds or connects."""
        plan, connections = socket.plan, socket.connections
        if socket.uses_zap and (plan.keys or plan.endpoint.bind or plan.side == "input"):
            socket.raw.zap_domain = b"%d" % len(self._watched)
        self._watched.append(connections)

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
            for raw, _ in poller.poll(round(1000 * TICK_SECONDS)):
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
