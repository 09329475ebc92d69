"""What other threads may know of a link's receiver, which only its worker may touch."""

from dataclasses import fields
from operator import attrgetter
from typing import NamedTuple, Self

from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Counters, Health

_counts = attrgetter(*(counter.name for counter in fields(Counters)))  # quicker than `copy`


class Snapshot(NamedTuple):
    """A receiver after one slice of work. It is replaced whole, and never changed."""

    counters: Counters
    health: Health | None  # None before the link's first slice

    @classmethod
    def of(cls, receiver: Receiver) -> Self:
        return cls(Counters(*_counts(receiver.counters)), receiver.health)

    def with_counts_of(self, receiver: Receiver) -> Self:
        """Much quicker than `of`, as the estimates stay as they were."""
        assert self.health
        now = Counters(*_counts(receiver.counters))
        pending = now.input_symbols - now.decided_symbols - now.skipped_symbols
        return self._replace(counters=now, health=self.health._replace(pending_symbols=pending))


BLANK = Snapshot(Counters(), None)
