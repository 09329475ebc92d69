"""The clock by which senders are silent. It stands still while they may be held back."""

from streamdec.daemon.sockets.input import Connection, FairReader


class IdleClock:
    """A stall holds every sender back. Shorter waits for room only hold those with messages.

    Each connection has a time of its own, so a busy sender does not keep another's idle links open.
    """

    def __init__(self, reader: FairReader) -> None:
        self._reader = reader
        self._stalled = self._waited = 0.0
        self._settled = 0.0  # the waits after which every connection has had its turn
        self._mark = 0.0, 0  # the waits that are settled next, and the reader's count then

    def note_wait(self, seconds: float, *, is_stall: bool) -> None:
        if is_stall:
            self._stalled += seconds
            return
        self._waited += seconds
        if self._reader.has_read_a_round_since(self._mark[1]):
            self._settled, self._mark = self._mark[0], (self._waited, self._reader.count)

    def time(self, connection: Connection, now: float) -> float:
        unheard = max(0.0, self._settled - connection.waits_when_heard)
        return now - self._stalled - self._waited + connection.silent_waits + unheard

    def hear(self, connection: Connection, now: float) -> float:
        """Note a message, and return its time."""
        if self._settled > connection.waits_when_heard:
            connection.silent_waits += self._settled - connection.waits_when_heard
        connection.waits_when_heard = self._waited
        return now - self._stalled - self._waited + connection.silent_waits
