"""Log lines, as text or JSON. Writing one never waits and never fails, and repeats are limited."""

import json
import logging
import os
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

MOST_UNWRITTEN_BYTES = 1 << 20
_SECONDS_BETWEEN_REPEATS = 10.0
_SECONDS_TO_FLUSH = 1.0
_logger = logging.getLogger("streamdec")


def log(level: int, message: str, *, traceback: bool = False, **facts: object) -> None:
    """`message` is the daemon's own words. Names and other foreign text go in `facts`."""
    _logger.log(level, message, exc_info=traceback, extra={"facts": facts})


class Throttle:
    """Logs each topic at most every ten seconds. The metrics have the full counts."""

    def __init__(self) -> None:
        self._quiet_until: dict[Hashable, float] = {}

    def log(
        self, topic: Hashable, level: int, message: str, *, traceback: bool = False, **facts: object
    ) -> bool:
        """False if the line was held back."""
        now = time.monotonic()
        if now < self._quiet_until.get(topic, now):
            return False
        self._quiet_until[topic] = now + _SECONDS_BETWEEN_REPEATS
        log(level, message, traceback=traceback, **facts)
        return True


_failures = Throttle()


@contextmanager
def surviving(chore: str) -> Iterator[None]:
    """An error in a chore is logged, and the thread carries on."""
    try:
        yield
    except Exception:
        _failures.log(chore, logging.ERROR, f"{chore} failed", traceback=True)


class _Formatter(logging.Formatter):
    """Facts are written as ASCII JSON values, so none can start a line or steer a terminal."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        facts = dict(getattr(record, "facts", {}))
        if record.exc_info:
            facts["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({"time": moment, "level": level, "message": message} | facts)
        pairs = (f"{key}={json.dumps(value)}" for key, value in facts.items())
        return " ".join([moment, level, message, *pairs])


class Writer(logging.Handler):
    """Hands lines to a thread of its own. Those that do not fit, or fail, are counted."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self.dropped = 0
        self._descriptor = descriptor
        self._lines: deque[bytes] = deque()
        self._bytes = self._reported = 0
        self._patience = _SECONDS_TO_FLUSH
        self._changed = threading.Condition()
        threading.Thread(target=self._run, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = f"{self.format(record)}\n".encode(errors="backslashreplace")
        except Exception:
            line = b""
        with self._changed:
            if not line or self._bytes >= MOST_UNWRITTEN_BYTES:
                self.dropped += 1
                return
            self._lines.append(line)
            self._bytes += len(line)
            self._changed.notify_all()

    def flush(self) -> None:
        """For the exit, where Python calls it again. After one timeout it no longer waits."""
        with self._changed:
            if not self._changed.wait_for(lambda: not self._lines, self._patience):
                self._patience = 0.0

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
            is_written = self._write(self._lines[0])
            with self._changed:
                self._bytes -= len(self._lines.popleft())
                self.dropped += not is_written
                if is_written and not self._lines and self.dropped > self._reported:
                    self._report_dropped()
                self._changed.notify_all()

    def _report_dropped(self) -> None:
        facts = {"lines": self.dropped - self._reported, "limit_bytes": MOST_UNWRITTEN_BYTES}
        self._reported = self.dropped
        message = "log lines were dropped: stderr failed, or was not read"
        self.emit(logging.makeLogRecord({"msg": message, "levelname": "WARNING", "facts": facts}))

    def _write(self, line: bytes) -> bool:
        while line:
            try:
                line = line[os.write(self._descriptor, line) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError:
                return False
        return True


def log_to_stderr(log_format: str, log_level: str) -> None:
    handler = Writer(sys.stderr.fileno() if sys.stderr else -1)
    handler.setFormatter(_Formatter(as_json=log_format == "json"))
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(log_level.upper())
    threading.excepthook = lambda death: log(
        logging.ERROR, "a thread died", traceback=True, thread=threading.current_thread().name
    )


def flush_log() -> None:
    for writer in _writers():
        writer.flush()


def dropped_lines() -> int:
    return sum(writer.dropped for writer in _writers())


def _writers() -> list[Writer]:
    return [handler for handler in logging.root.handlers if isinstance(handler, Writer)]
