"""The packet log: a row of CSV for each packet. A thread writes it, so no disk can slow a link."""

import math
import threading
from collections import deque
from pathlib import Path
from queue import SimpleQueue

from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.errors import InputError
from streamdec.notices import Notices

_HEADING = "link,number,bytes,entered,left,fate\n"
_HELD_SECONDS = 0.5  # in which a router may yet refuse a delivered packet
_ROWS_AT_A_TIME, _LONGEST_WAIT_SECONDS = 100, 0.1
_MOST_UNWRITTEN_BYTES = 1 << 27
_SECONDS_TO_CLOSE = 5


class PacketLog:
    """Rows that the file would not take are counted, and reported at the end."""

    def __init__(self, path: Path, notices: Notices) -> None:
        try:
            self._file = path.open("wb", buffering=0)
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", None) or error
            raise InputError(f"cannot write the packet log {path}: {why}") from None
        self._notices = notices
        self._held: deque[tuple[float, str, Packet]] = deque()
        self._now = 0.0
        self._texts: SimpleQueue[bytes] = SimpleQueue()
        # Each of these has one thread that adds to it.
        self._rows = self._bytes_given = self._bytes_taken = self._rows_written = 0
        self._give(_HEADING)
        self._writer = threading.Thread(target=self._write, name="packet log", daemon=True)
        self._writer.start()

    def add(self, direction: str, packet: Packet) -> None:
        self._held.append((self._now + _HELD_SECONDS, direction, packet))

    def pass_on(self, now: float) -> bool:
        """A few rows at a time, and seldom. True if more are ready."""
        self._now, held, rows = now, self._held, list[str]()
        is_batch = len(held) >= _ROWS_AT_A_TIME and held[_ROWS_AT_A_TIME - 1][0] <= now
        if is_batch or (held and held[0][0] + _LONGEST_WAIT_SECONDS <= now):
            while held and held[0][0] <= now and len(rows) < _ROWS_AT_A_TIME:
                rows.append(_row(*held.popleft()[1:]))
            self._give("".join(rows))
        return is_batch

    def close(self) -> None:
        while self._held:
            self.pass_on(math.inf)
        self._texts.put(b"")
        self._writer.join(_SECONDS_TO_CLOSE)
        if missing := self._rows - self._rows_written:
            self._notices.say("log's end", f"the packet log lacks {missing} rows")

    def _give(self, text: str) -> None:
        self._rows += text.count("\n")
        if self._bytes_given - self._bytes_taken > _MOST_UNWRITTEN_BYTES:
            self._notices.say("log", "the packet log's file is too slow, so rows are left out")
        else:
            self._bytes_given += len(text)
            self._texts.put(text.encode())

    def _write(self) -> None:
        with self._file:
            while text := self._texts.get():
                done = 0
                try:
                    while done < len(text):
                        done += self._file.write(text[done:])
                except OSError as error:
                    self._notices.say("log", f"cannot write the packet log: {error.strerror}")
                self._rows_written += text.count(b"\n", 0, done)
                self._bytes_taken += len(text)


def _row(direction: str, packet: Packet) -> str:
    size = "" if packet.size is None else packet.size
    left = "" if math.isnan(packet.left) else f"{packet.left:.6f}"
    return f"{direction},{packet.number},{size},{packet.entered:.6f},{left},{packet.fate}\n"
