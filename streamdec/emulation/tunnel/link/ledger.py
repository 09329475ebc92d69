"""What became of each packet. The counters, the packet log and the page all come from here."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from streamdec.notices import Notices

# Why a packet was dropped
DROPS = {
    "limit": "the queue was full",
    "codel": "CoDel chose it",
    "kernel": "the system's buffer overflowed before the tunnel could read it",
    "forgetting": "it was a reply to a sender that had been forgotten",
    "stop": "the tunnel stopped",
}


@dataclass(slots=True, eq=False)
class Packet:
    """Times are emulated seconds, but for `left`, which is when it really did."""

    data: bytes
    entered: float
    note: Any = None  # what the far end needs to know
    size: int | None = None  # None if the system dropped it unseen
    number: int = 0  # how many came to this link before it
    left: float = math.nan
    fate: str = ""


class Ledger:
    """Each packet is opened once and closed once, and then goes to the `readers`."""

    def __init__(self, name: str, notices: Notices) -> None:
        self.name, self._notices = name, notices
        self.readers: list[Callable[[Packet], None]] = []
        self.sent = self.late_packets = 0
        self.late_seconds = 0.0
        self.drops = dict.fromkeys(DROPS, 0)
        self._fates = Counter[str]()
        self._opened, self._late_until = 0, 0.0

    @property
    def counts(self) -> dict[str, float]:
        fates = self._fates
        return {
            "sent_packets": self.sent,
            "delivered_packets": fates["delivered"] + fates["unsent"],
            **{f"{fate}_packets": fates[fate] for fate in ("lost", "dropped", "refused", "unsent")},
            "late_packets": self.late_packets,
            "late_seconds": round(self.late_seconds, 3),
        }

    def open(self, data: bytes | None, entered: float, note: Any = None) -> Packet:
        self._opened += 1
        size = None if data is None else len(data)
        return Packet(data or b"", entered, note, size, self._opened - 1)

    def close(self, packet: Packet, fate: str) -> None:
        packet.fate, packet.data = fate, b""
        self._fates[fate] += 1
        for read in self.readers:
            read(packet)

    def drop(self, packet: Packet, reason: str, why: str = "") -> None:
        self.drops[reason] += 1
        self.close(packet, "dropped")
        if reason not in ("codel", "stop"):  # those are no mishaps
            self._notices.say(reason, f"a packet was dropped: {why or DROPS[reason]}")

    def drop_unseen(self, count: int, now: float) -> None:
        for _ in range(count):
            self.drop(self.open(None, now), "kernel")

    def refuse(self, packet: Packet, why: object) -> None:
        self.close(packet, "refused")
        self._notices.say("size", f"a packet was dropped: {why}")

    def bounce(self, packet: Packet, why: str) -> None:
        """The far end would not take a delivered packet. A router may say so a little later."""
        if packet.fate == "delivered":
            packet.fate = "unsent"
            self._fates.update(delivered=-1, unsent=1)
        self._notices.say("unsent", f"a packet could not leave {self.name}: {why}")

    def note_late(self, since: float, until: float) -> None:
        """Lateness that overlaps is counted once."""
        self.late_seconds += max(0.0, until - max(since, self._late_until))
        self._late_until = max(until, self._late_until)
