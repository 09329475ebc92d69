"""One of the daemon's sockets."""

import errno
import logging
import os
import time
from contextlib import suppress

import zmq

from streamdec.daemon.heartbeat import TICK_SECONDS
from streamdec.daemon.logs import log
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.options import DaemonOptions
from streamdec.daemon.settings.wiring import SocketPlan
from streamdec.daemon.sockets.connections import Connections
from streamdec.daemon.sockets.descriptors import CAN_CORK, Descriptors
from streamdec.daemon.sockets.origins import metadata_of
from streamdec.wire.endpoints import Context, check_path_is_free
from streamdec.wire.rejection import Reason

# A message over the limit is counted and costs nothing else. One over this multiple of it is not
# even read: ZeroMQ drops the connection.
_HARD_LIMIT_FACTOR = 4
_SECONDS_TO_RETRY = 0.5
_SPARE_SUFFIX = ".zmtp2"
_NARROW_BACKLOG = 4  # spreads a burst of connections out, as the rest try again later


class ZmqSocket:
    """It belongs to whichever thread has the socket."""

    def __init__(
        self,
        plan: SocketPlan,
        context: Context,
        limits: DaemonOptions,
        descriptors: Descriptors,
        refusals: Refusals,
    ) -> None:
        self.plan, self.address = plan, plan.endpoint.address
        self._refusals = refusals
        self._files: list[tuple[str, os.stat_result]] = []  # of its ipc listeners
        self.raw = socket = plan.endpoint.create(context, plan.keys)
        socket.rcvtimeo = socket.sndtimeo = round(1000 * TICK_SECONDS)
        socket.maxmsgsize = _HARD_LIMIT_FACTOR * limits.max_message_bytes
        socket.immediate = plan.side == "output"  # queue nothing for a consumer that is not there
        if plan.endpoint.is_ipc and plan.endpoint.bind and descriptors.is_tight:
            socket.backlog = _NARROW_BACKLOG
            warning = "few open files are allowed: a burst of ipc connections could abort ZeroMQ"
            log(logging.WARNING, warning, endpoint=self.address)
        self.connections = Connections(
            plan, socket, limits.max_peers, descriptors, refusals, uses_zap=_needs_zap(plan, limits)
        )

    @property
    def label(self) -> str:
        """Several subscribers may connect to one address, and their series must differ."""
        is_subscriber = self.plan.endpoint.kind == "sub" and not self.plan.endpoint.bind
        return f"{self.address} {self.plan.links[0].name}" if is_subscriber else self.address

    def attach(self, zap_domain: bytes) -> None:
        """Bind or connect. ZAP requests, if it makes any, carry `zap_domain`."""
        plan, endpoint = self.plan, self.plan.endpoint
        if self.connections.uses_zap:
            if endpoint.bind and endpoint.is_ipc and not plan.keys and metadata_of:
                self._bind_spare_listener()
            self.raw.zap_domain = zap_domain
        with plan.links[0].blaming(plan.side):
            self.address = self.connections.address = endpoint.attach(self.raw)
        if endpoint.bind and endpoint.is_ipc:
            self._note_file(self.address)
        if endpoint.bind and not endpoint.is_local and not plan.keys:
            log(
                logging.WARNING,
                "bound beyond loopback without CURVE: anyone who reaches this address can use it",
                endpoint=self.address,
            )

    def revive(self) -> None:
        """Connect again if ZeroMQ has given up, as it silently does after a protocol error."""
        given_up_at = self.connections.given_up_at
        if given_up_at is None or time.monotonic() - given_up_at < _SECONDS_TO_RETRY:
            return
        self.connections.given_up_at = None
        if self.connections.was_talking and self.plan.side == "input":
            detail = "a message far over max_message_bytes broke the connection"
            self._refusals.add(Reason.SIZE, detail, endpoint=self.address)
        try:
            self.raw.disconnect(self.address)
        except zmq.ZMQError as error:
            if error.errno != errno.ENOENT:
                raise
        self.raw.connect(self.address)

    def close(self) -> None:
        self.remove_files()
        self.connections.monitor.stop()
        self.raw.close(0)

    def remove_files(self) -> None:
        """ZeroMQ leaves an ipc socket's file behind. A successor's must stay."""
        while self._files:
            path, ours = self._files.pop()
            with suppress(OSError):
                if os.path.samestat(ours, os.stat(path)):
                    os.unlink(path)

    def _note_file(self, address: str) -> None:
        path = os.path.abspath(address.removeprefix("ipc://"))
        with suppress(OSError):  # an abstract name has no file
            self._files.append((path, os.stat(path)))

    def _bind_spare_listener(self) -> None:
        """One without ZAP, which cannot be turned off later. It takes over for a ZMTP 2 peer."""
        if self.address.startswith(("ipc://@", "ipc://*")):
            return
        spare = self.address.removeprefix("ipc://") + _SPARE_SUFFIX
        with suppress(zmq.ZMQError, OSError):  # its path is taken, or too long
            check_path_is_free(spare)
            self.raw.bind(f"ipc://{spare}")
            self._note_file(spare)
            os.chmod(spare, 0o600)  # so that it is no way around the real one's permissions
            self.connections.admit_old_peers = self._swap_listeners

    def _swap_listeners(self) -> None:
        """The watcher's thread calls this. It leaves the socket itself alone."""
        with suppress(OSError, ValueError):  # a file has been removed
            (spare, status), (path, ours) = self._files
            if os.path.samestat(ours, now := os.stat(path)):
                os.chown(spare, now.st_uid, now.st_gid)
                os.chmod(spare, now.st_mode)
                os.replace(spare, path)
                self._files = [(path, status)]


def _needs_zap(plan: SocketPlan, limits: DaemonOptions) -> bool:
    """ZeroMQ refuses ZMTP 2 peers wherever ZAP is on, so it is on only where nothing else does."""
    if plan.keys or limits.old_peers:
        return bool(plan.keys)
    if plan.side == "input" and metadata_of is None:
        return True  # to tell senders apart
    return plan.endpoint.bind and (plan.endpoint.is_ipc or not CAN_CORK)  # to hold peers back
