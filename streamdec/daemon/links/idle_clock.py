"""The clock that measures a sender's silence. Time in which it may be held back does not count.

The dispatcher stops reading while its queue is full. A *stall* is such a wait that ends with no
room, and counts for no sender. Shorter waits count against a sender once a round of reading has
passed it by, since it then had nothing to send. So each connection has a time of its own, and a
busy sender does not keep another's idle links open.
"""

from streamdec.daemon.sockets.input import Connection, FairReader


class IdleClock:
    def __init__(self, reader: FairReader) -> None:
        self._reader = reader
        self._stalled = self._waited = 0.0  # seconds, in all
        self._settled = 0.0  # the part of `_waited` after which every connection has had a turn
        self._round_began = 0.0, 0  # `_waited` and the reader's count then

    def note_wait(self, seconds: float, *, is_stall: bool) -> None:
        if is_stall:
            self._stalled += seconds
            return
        self._waited += seconds
        waited_then, count_then = self._round_began
        if self._reader.has_read_a_round_since(count_then):
            self._settled, self._round_began = waited_then, (self._waited, self._reader.count)

    def time(self, connection: Connection, now: float) -> float:
        unheard = max(0.0, self._settled - connection.waits_when_heard)
        return now - self._stalled - self._waited + connection.silent_waits + unheard

    def hear(self, connection: Connection, now: float) -> float:
        """Note a message, and return its time."""
        if self._settled > connection.waits_when_heard:
            connection.silent_waits += self._settled - connection.waits_when_heard
        connection.waits_when_heard = self._waited
        return now - self._stalled - self._waited + connection.silent_waits
