"""The states of a receiver, and the events that move it between them.

                    overdue
    → SEARCHING ─────────────→ NOT_FOUND
          │ aligned                │ aligned
          └────→ CONFIRMING ←──────┘
            good │        │ bad
                 ↓   bad  ↓
              LOCKED ───→ LOST
                     ←───
                     good

Bits come out in the last three states, and are marked as locked only in one. While it is LOST, the
receiver both decodes and searches. Each new stream begins with SEARCHING, which takes no time
where the offsets give the code's phase.
"""

from enum import Enum, auto


class Event(Enum):
    ALIGNED = auto()  # the synchroniser has a phase for the decoder
    OVERDUE = auto()  # it has searched a whole window in vain
    GOOD = auto()  # the lock detector trusts the latest bits
    BAD = auto()  # it does not


class State(Enum):
    SEARCHING = auto()
    NOT_FOUND = auto()  # and still searching
    CONFIRMING = auto()  # the decoder runs, and it is too early to judge its bits
    LOCKED = auto()
    LOST = auto()

    @property
    def is_aligned(self) -> bool:
        return self not in (State.SEARCHING, State.NOT_FOUND)

    @property
    def is_failing(self) -> bool:
        """Whether an operator should be told why there is no lock."""
        return self in (State.NOT_FOUND, State.LOST)

    def after(self, event: Event) -> "State":
        return _TRANSITIONS.get((self, event), self)


_TRANSITIONS = {
    (State.SEARCHING, Event.OVERDUE): State.NOT_FOUND,
    (State.SEARCHING, Event.ALIGNED): State.CONFIRMING,
    (State.NOT_FOUND, Event.ALIGNED): State.CONFIRMING,
    (State.CONFIRMING, Event.GOOD): State.LOCKED,
    (State.CONFIRMING, Event.BAD): State.LOST,
    (State.LOCKED, Event.BAD): State.LOST,
    (State.LOST, Event.GOOD): State.LOCKED,
}
