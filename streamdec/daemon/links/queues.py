"""Input that waits for a worker: a queue for each link, under one budget for each socket."""

import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.wire.native import SymbolMessage

# What a message costs beside its payload. ZeroMQ keeps small ones in shared 8 KiB buffers.
OVERHEAD_BYTES = 4096
# Queued messages are joined, to pay the cost of a call once. The latency of all their symbols is
# then measured from the first one's arrival, so only close arrivals are joined.
_JOINED_WITHIN_SECONDS = 0.001
_JOINED_WITHIN_SHARE = 0.25  # of the time that the first has waited, if that is more
_LONGEST_COPIED_BYTES = 1 << 16  # of a part; copying more costs more than its own call does


class Budget:
    """Admits messages until `limit` bytes are queued, so the last may overshoot it."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0
        self._is_interrupted = False
        self.lock = threading.Lock()  # guards the queues too
        self.freed = threading.Condition(self.lock)

    @property
    def is_spent(self) -> bool:
        return self.used >= self.limit

    @property
    def is_worth_refilling(self) -> bool:
        """Reading in bursts interrupts the workers less, and lets them join more messages."""
        return self.limit - self.used >= self.limit // 8

    def wait_for_room(self, seconds: float) -> bool:
        """False after `seconds`, or an `interrupt`, if there is still none."""
        with self.lock:
            self.freed.wait_for(lambda: not self.is_spent or self._is_interrupted, seconds)
            self._is_interrupted = False
            return not self.is_spent

    def interrupt(self) -> None:
        with self.lock:
            self._is_interrupted = True
            self.freed.notify()


class Batch(NamedTuple):
    """One slice's symbols."""

    message: SymbolMessage  # but its values are those of the parts
    parts: list[NDArray[Any]]
    arrived: float
    completed: list[
        tuple[float, int]
    ]  # (when they arrived, how many) of the messages that end here


_Entry = tuple[SymbolMessage, float, int]  # with its arrival and its cost; plain tuples are quicker


class LinkQueue:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._entries: deque[_Entry] = deque()
        self._dropped_end: Batch | None = None
        self.bytes = self.symbols = 0
        self.dropped_symbols = 0

    def __bool__(self) -> bool:
        return bool(self._entries) or self._dropped_end is not None

    def waiting_since(self) -> float | None:
        with self._budget.lock:
            return self._entries[0][1] if self._entries else None

    def put(self, message: SymbolMessage, arrived: float) -> None:
        cost = cost_of(message)
        with self._budget.lock:
            self._entries.append((message, arrived, cost))
            self.bytes += cost
            self.symbols += message.values.size
            self._budget.used += cost

    def take(self, most_symbols: int, now: float, *, fills: bool = False) -> Batch | None:
        """The next symbols in order: part of a long message, or several whole ones.

        If it `fills` the slice, a backlog is joined however far apart its messages arrived.
        """
        with self._budget.lock:
            if self._dropped_end is not None or not self._entries:
                batch, self._dropped_end = self._dropped_end, None
                return batch
            first, arrived, _ = self._entries[0]
            if first.values.size > most_symbols:
                return Batch(first._replace(end=False), [self._cut_off(most_symbols)], arrived, [])
            last, parts, arrivals = self._pop(), [first.values], [(arrived, first.joined)]
            room = most_symbols - first.values.size
            within = max(_JOINED_WITHIN_SECONDS, _JOINED_WITHIN_SHARE * (now - arrived))
            fills = fills and self.symbols >= room
            while self._entries:
                following, came, _ = self._entries[0]
                if (came - arrived > within and not fills) or not _continues(last, following):
                    break
                if following.values.size > room:
                    parts += [self._cut_off(room)] if fills and room else []
                    break
                room -= following.values.size
                last = self._pop()
                parts.append(last.values)
                arrivals.append((came, last.joined))
            if not self._entries or self._budget.is_worth_refilling:
                self._budget.freed.notify()
        if len(parts) > 1:
            first = first._replace(end=last.end)
            if sum(part.nbytes for part in parts) <= len(parts) * _LONGEST_COPIED_BYTES:
                parts = [np.concatenate(parts)]
        return Batch(first, parts, arrived, arrivals)

    def drop_oldest(self) -> int:
        """The messages dropped: none if a worker was quicker. A stream's end survives them."""
        with self._budget.lock:
            if not self._entries:
                return 0
            arrived, message = self._entries[0][1], self._pop()
            self.dropped_symbols += message.values.size
            if message.end and self._dropped_end is None:
                offset = message.offset + message.values.size
                end = ending(message.link, offset, message.stream_id)
                self._dropped_end = Batch(end, [end.values], arrived, [])
            return message.joined

    def _cut_off(self, count: int) -> NDArray[Any]:
        """The first values of the oldest message."""
        message, arrived, cost = self._entries[0]
        rest = message._replace(offset=message.offset + count, values=message.values[count:])
        self._entries[0] = rest, arrived, cost
        self.symbols -= count
        return message.values[:count]

    def _pop(self) -> SymbolMessage:
        message, _, cost = self._entries.popleft()
        self.bytes -= cost
        self.symbols -= message.values.size
        self._budget.used -= cost
        return message


def cost_of(message: SymbolMessage) -> int:
    return message.values.nbytes + OVERHEAD_BYTES


def ending(link: str, offset: int, stream_id: int) -> SymbolMessage:
    return SymbolMessage(link, offset, np.empty(0, np.float32), end=True, stream_id=stream_id)


def _continues(before: SymbolMessage, after: SymbolMessage) -> bool:
    return (
        not before.end
        and after.offset == before.offset + before.values.size
        and after.scale == before.scale
        and after.values.dtype == before.values.dtype
    )
