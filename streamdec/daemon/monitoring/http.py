"""The HTTP server behind the metrics address. Slow or many clients cannot shut a probe out."""

import errno
import gzip
import io
import logging
import re
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from streamdec.daemon.logs import Throttle
from streamdec.errors import InputError
from streamdec.wire.addresses import HostAndPort, host_and_port

PAGES_AT_ONCE = 4  # each is held in memory until its client has taken it
_MOST_REQUEST_BYTES = 1 << 16
_PATIENCE_SECONDS = 10  # for a whole request, and again for a whole answer
_SECONDS_WITHOUT_DESCRIPTORS = 0.01
_TAKES_GZIP = re.compile(r"(^|,)\s*gzip\s*(;\s*q=(1|0\.0*[1-9])[\d.]*\s*)?(,|$)", re.IGNORECASE)


class Response(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Routes = dict[str, Callable[[], Response]]


def metrics_address(address: str) -> HostAndPort:
    host, port = host_and_port(address, "metrics must be HOST:PORT, such as 127.0.0.1:9464")
    return HostAndPort("0.0.0.0" if host == "*" else host, port)


class HttpServer(ThreadingTCPServer):
    """`pages` are large, and may take only some of the connections. `probes` never wait."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, address: str, pages: Routes, probes: Routes, most_connections: int) -> None:
        wanted = metrics_address(address)
        self.address_family = socket.AF_INET6 if wanted.is_ipv6 else socket.AF_INET
        try:
            super().__init__(wanted, _Handler)
        except OSError as error:
            raise InputError(f"cannot bind metrics to {address}: {error.strerror}") from None
        bound = HostAndPort(*self.socket.getsockname()[:2])
        self.host, self.address = bound.host, str(bound)
        self.pages, self.probes = pages, probes
        self.refused = 0
        self.most_connections = most_connections
        self.places_for_pages = threading.Semaphore(3 * most_connections // 4)
        self.page_makers = threading.Semaphore(PAGES_AT_ONCE)
        self._lock = threading.Lock()
        self._has_asked: dict[socket.socket, bool] = {}  # the open connections, oldest first
        self._throttle = Throttle()
        self.thread = threading.Thread(
            target=self.serve_forever, args=[0.1], name="http", daemon=True
        )

    def get_request(self) -> tuple[socket.socket, Any]:
        try:
            return self.socket.accept()
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE):
                time.sleep(_SECONDS_WITHOUT_DESCRIPTORS)  # or the loop would spin
            raise

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """When all places are taken, the client that has been slowest to ask loses its own."""
        with self._lock:
            if is_full := len(self._has_asked) >= self.most_connections:
                slowest = min(self._has_asked, key=self._has_asked.__getitem__)
                del self._has_asked[slowest]
                with suppress(OSError):
                    slowest.shutdown(socket.SHUT_RDWR)
            self._has_asked[request] = False
        if is_full:
            self.refuse(f"over {self.most_connections} connections")
        return True

    def note_request(self, connection: socket.socket) -> None:
        with self._lock:
            if connection in self._has_asked:
                self._has_asked[connection] = True

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._has_asked.pop(request, None)
        super().shutdown_request(request)

    def refuse(self, limit: str) -> None:
        with self._lock:
            self.refused += 1
        self._throttle.log(limit, logging.WARNING, "HTTP client refused", limit=limit)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client that hangs up is no fault
            self._throttle.log("fault", logging.ERROR, "HTTP request failed", traceback=True)


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer

    def handle(self) -> None:
        try:
            request = self._whole_request()
        except TimeoutError:
            self.server.refuse(f"no request within {_PATIENCE_SECONDS} s")
            return
        self.server.note_request(self.connection)
        self.connection.settimeout(_PATIENCE_SECONDS)
        self.rfile.close()
        self.rfile = io.BytesIO(request)
        self.handle_one_request()

    def do_GET(self) -> None:
        server, path = self.server, self.path.partition("?")[0]
        if probe := server.probes.get(path):
            self._answer(probe())
        elif path not in server.pages:
            self._answer(Response(b"not found\n", status=HTTPStatus.NOT_FOUND))
        elif server.places_for_pages.acquire(blocking=False):
            try:
                with server.page_makers:
                    self._answer(server.pages[path](), may_compress=True)
            finally:
                server.places_for_pages.release()
        else:
            server.refuse(f"pages may take three quarters of {server.most_connections} connections")
            self._answer(Response(b"too many requests\n", status=HTTPStatus.SERVICE_UNAVAILABLE))

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes would drown the log."""

    def _whole_request(self) -> bytes:
        """Up to the empty line. All reads share one deadline, or a slow client never times out."""
        request, deadline = b"", time.monotonic() + _PATIENCE_SECONDS
        while b"\n\r\n" not in request and b"\n\n" not in request:
            if len(request) >= _MOST_REQUEST_BYTES:
                self.server.refuse(f"a request of over {_MOST_REQUEST_BYTES} bytes")
                return b""
            self.connection.settimeout(max(deadline - time.monotonic(), 1e-3))
            if not (more := self.connection.recv(_MOST_REQUEST_BYTES - len(request))):
                break
            request += more
        return request

    def _answer(self, response: Response, *, may_compress: bool = False) -> None:
        body = response.body
        self.send_response(response.status)
        if may_compress and _TAKES_GZIP.search(self.headers.get("Accept-Encoding", "")):
            body = gzip.compress(body, compresslevel=1)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)
