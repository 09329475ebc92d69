"""The control socket: a JSON line changes a running link, and gets one line in answer."""

import json
import math
import os
import reprlib
import socket
import stat
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from streamdec.emulation.tunnel.events import Events
from streamdec.emulation.tunnel.levels import QUANTITIES, checked_level, rivals_in
from streamdec.emulation.tunnel.link.link import Link
from streamdec.emulation.tunnel.plan import QUEUE_KEYS, LinkPlan
from streamdec.errors import InputError, one_of

_LONGEST_LINE, _MOST_CLIENTS = 4096, 32
_KEYS = (*QUANTITIES, *QUEUE_KEYS)


def answer(line: bytes, links: Mapping[str, Link], now: float) -> dict[str, Any]:
    """A line with any fault changes nothing. One with no settings asks how the links stand."""
    try:
        settings = _parsed(line)
        if (name := settings.pop("link", None)) is not None:
            ways = {link.name: way for way, link in links.items()} | {way: way for way in links}
            way = ways[one_of("link", name, ways)]
            links = {way: links[way]}
        for link in links.values():
            _check(settings, link.plan)
    except InputError as error:
        return {"ok": False, "error": str(error)}
    if not settings:
        return {"ok": True, "seconds": now, "links": {w: _state(it) for w, it in links.items()}}
    for link in links.values():
        link.change(settings, now)
    return {"ok": True, "seconds": now}


def _parsed(line: bytes) -> dict[str, Any]:
    if len(line) > _LONGEST_LINE:
        raise InputError(f"a line has at most {_LONGEST_LINE} bytes")
    try:
        settings = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the line is not JSON: {error}") from None
    if not isinstance(settings, dict):
        raise InputError('a line must be an object, such as {"link": "forward", "ebn0": 0.5}')
    return settings


def _check(settings: Mapping[str, Any], plan: LinkPlan) -> None:
    if unknown := [key for key in settings if key not in _KEYS]:
        raise InputError(f"{reprlib.repr(unknown[0])} cannot be changed: only {', '.join(_KEYS)}")
    if both := rivals_in(key for key in settings if key in QUANTITIES):
        raise InputError("give {} or {}, but not both".format(*both))
    given = {key: value for key, value in settings.items() if value is not None}
    levels = [key for key in given if key in QUANTITIES]
    plan.check_varying(levels, str)
    for key in levels:
        checked_level(key, given.pop(key), key)
    replace(plan.queue, **given).checked(str)


def _state(link: Link) -> dict[str, Any]:
    state = link.state._asdict().items()
    known = {key: it for key, it in state if not isinstance(it, float) or math.isfinite(it)}
    return known | link.ledger.counts


class ControlSocket:
    """A Unix socket for its owner alone. No client can make the links wait."""

    def __init__(self, path: Path) -> None:
        self._path, self._listener = path, socket.socket(socket.AF_UNIX)
        self._clients: dict[socket.socket, bytes] = {}  # with their unfinished lines
        umask = os.umask(0o177)
        try:
            _remove_if_stale(path)
            self._listener.bind(str(path))
        except (OSError, ValueError) as error:
            self._listener.close()
            why = getattr(error, "strerror", None) or error
            raise InputError(f"cannot make the control socket {path}: {why}") from None
        finally:
            os.umask(umask)
        self._listener.setblocking(False)
        self._listener.listen()

    def attach(self, events: Events, respond: Callable[[bytes], Mapping[str, Any]]) -> None:
        self._events, self._respond = events, respond
        events.watch(self._listener, self._accept)

    def close(self) -> None:
        for open_socket in self._listener, *self._clients:
            open_socket.close()
        self._path.unlink(missing_ok=True)

    def _accept(self) -> None:
        with suppress(OSError):
            client = self._listener.accept()[0]
            client.setblocking(False)
            if len(self._clients) >= _MOST_CLIENTS:
                self._hang_up(next(iter(self._clients)))  # the quietest
            self._clients[client] = b""
            self._events.watch(client, partial(self._read, client))

    def _read(self, client: socket.socket) -> None:
        try:
            more = client.recv(_LONGEST_LINE)
        except OSError:
            more = b""
        *lines, rest = (self._clients.pop(client) + (more or b"\n")).split(b"\n")
        self._clients[client] = rest[: _LONGEST_LINE + 1]  # enough to be refused
        answers = [json.dumps(self._respond(line)) + "\n" for line in lines if line.strip()]
        try:
            client.sendall("".join(answers).encode())
        except BlockingIOError:
            more = b""  # it reads no answers
        except OSError:
            pass  # it has gone, but the rest of its lines still count
        if not more:
            self._hang_up(client)

    def _hang_up(self, client: socket.socket) -> None:
        self._events.forget(client)
        del self._clients[client]
        client.close()


def _remove_if_stale(path: Path) -> None:
    """A tunnel that was killed leaves its socket behind. Nothing else is ever removed."""
    with suppress(FileNotFoundError, BlockingIOError), socket.socket(socket.AF_UNIX) as probe:
        if stat.S_ISSOCK(path.lstat().st_mode):
            probe.setblocking(False)
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:
                path.unlink()
