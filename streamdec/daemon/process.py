"""The daemon as a process: signals, the ready line and systemd."""

import gc
import json
import logging
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from streamdec.daemon.daemon import Daemon
from streamdec.daemon.heartbeat import TICK_SECONDS
from streamdec.daemon.logs import Throttle, flush_log, log, log_to_stderr, surviving
from streamdec.daemon.settings.config import Config

# A worker needs the GIL between its compiled calls. By default a scrape would keep it for 5 ms.
_SWITCH_SECONDS = 0.0002


def serve(config: Config) -> None:
    """Run until SIGTERM or SIGINT."""
    log_to_stderr(config.options.log_format, config.options.log_level)
    for variable, similar in config.misspelt.items():
        log(logging.WARNING, "no such setting", variable=variable, did_you_mean=similar)
    signals: list[int] = []
    _on_signal(lambda number: os._exit(0))  # while compiling there is nothing to flush
    hangups: list[int] = []
    signal.signal(signal.SIGHUP, lambda number, frame: hangups.append(number))
    daemon = Daemon(config)
    try:
        daemon.start()
        _on_signal(signals.append)
        gc.freeze()  # or each full collection would pause the links to visit numba's objects
        sys.setswitchinterval(_SWITCH_SECONDS)
        addresses = daemon.addresses()
        with surviving("printing the ready line"):
            _print(json.dumps({"ready": True} | addresses))
        _tell_systemd("READY=1")
        log(logging.INFO, "ready", metrics=addresses["metrics"], links=addresses["links"])
        _supervise(daemon, hangups, until=lambda: bool(signals))
        _tell_systemd("STOPPING=1")
        log(logging.INFO, "stopping", signal=signal.Signals(signals[0]).name)
    finally:
        daemon.stop()
        flush_log()  # so that an error's message comes after the log


def _print(line: str) -> None:
    """Not through `sys.stdout`, which would keep a line that failed and fail again at the exit."""
    with open(sys.stdout.fileno(), "w", closefd=False) as stdout:
        print(line, file=stdout)


def _supervise(daemon: Daemon, hangups: list[int], until: Callable[[], bool]) -> None:
    watchdog, next_sign_of_life = _watchdog_seconds(), 0.0
    throttle = Throttle()
    while not until():
        daemon.tick()
        if hangups:
            hangups.clear()
            throttle.log("hangup", logging.INFO, "SIGHUP is ignored: new settings need a restart")
        if faults := daemon.faults():
            throttle.log("faults", logging.ERROR, "unhealthy", faults=faults)
        elif watchdog and time.monotonic() >= next_sign_of_life:
            _tell_systemd("WATCHDOG=1")
            next_sign_of_life = time.monotonic() + watchdog / 4
        time.sleep(TICK_SECONDS)


def _on_signal(action: Callable[[int], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, frame: action(received))


def _tell_systemd(state: str) -> None:
    """As sd_notify(3). It does nothing unless systemd asked for it."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    if address.startswith("@"):  # the abstract namespace
        address = "\0" + address[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as messenger:
        messenger.sendto(state.encode(), socket.MSG_DONTWAIT, address)


def _watchdog_seconds() -> float | None:
    """How long systemd waits for a sign of life, if it watches this process."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    watched = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if watched and microseconds.isdecimal() else None
