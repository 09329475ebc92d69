"""The allow-lists of CURVE sockets. Without one, ZeroMQ accepts any client key."""

from zmq.auth.thread import ThreadAuthenticator

from streamdec.daemon.refusals import Refusals
from streamdec.wire.endpoints import Context, Socket
from streamdec.wire.rejection import Reason


class Authenticator:
    def __init__(self, context: Context, refusals: Refusals) -> None:
        self._refusals = refusals
        self._authenticator = ThreadAuthenticator(context)
        self._allowed: dict[str, frozenset[bytes]] = {}

    def guard(self, socket: Socket, allowed: frozenset[bytes]) -> None:
        """Call this before the socket binds or connects."""
        if not self._allowed:
            self._authenticator.start()
        domain = str(len(self._allowed))
        self._allowed[domain] = allowed
        self._authenticator.configure_curve_callback(domain, self)
        socket.zap_domain = domain.encode()

    def callback(self, domain: str, key: bytes) -> bool:
        """Asked by the authenticator's thread at each handshake."""
        if key in self._allowed[domain]:
            return True
        self._refusals.add(Reason.UNAUTHORIZED, "the key is not in curve_allow", key=key.decode())
        return False

    def stop(self) -> None:
        self._authenticator.stop()
