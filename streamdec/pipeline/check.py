"""One parity check as the update rules see it: its edges, in a vector of stages."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from streamdec.jit.simd import Memory, Value, Variable, afresh, counted

Index = int | Value
Combine = Callable[[Value, Value], Value]
MOST_LISTS = 4  # the scratch memory holds this many results of `per_edge`


@dataclass
class _InMemory:
    start: Memory
    width: int

    def __getitem__(self, edge: Index) -> Value:
        return (self.start + edge * self.width).load(self.width)

    def __setitem__(self, edge: Index, value: Value) -> None:
        (self.start + edge * self.width).store(value)


PerEdge = dict[Index, Value] | _InMemory


def up_to(count: Index) -> Iterator[Index]:
    """0 to count − 1: unrolled if the count is known while compiling, else as a loop."""
    return iter(range(count)) if isinstance(count, int) else counted(count)


@dataclass
class Check(ABC):
    degree: Index
    width: int
    scratch: Memory
    _lists: int = field(default=0, init=False)

    @abstractmethod
    def posterior(self, edge: Index) -> Value:
        """The posterior of the edge's bit, as it stands."""

    @abstractmethod
    def frozen_posterior(self, edge: Index) -> Value | None:
        """With the flooding schedule, that posterior as the stage before left it."""

    @abstractmethod
    def old_message(self, edge: Index) -> Value:
        """What the check told the edge's bit an iteration ago."""

    @abstractmethod
    def write(self, edge: Index, posterior: Value, message: Value) -> None:
        """Store the bit's new posterior, and what the check told it."""

    def edges(self) -> Iterator[Index]:
        return up_to(self.degree)

    def constant(self, number: float) -> Value:
        return self.scratch.constant([number] * self.width)

    def per_edge(self) -> PerEdge:
        """Room for a vector per edge."""
        if isinstance(self.degree, int):
            return {}
        assert self._lists < MOST_LISTS
        start = self.scratch + self.degree * (self.width * self._lists)
        self._lists += 1
        return _InMemory(start, self.width)

    def all_but_one(
        self,
        values: PerEdge,
        combine: Combine,
        limit: float,
        measure: Callable[[Value], Value] = lambda value: value,
    ) -> Iterator[tuple[Index, Value]]:
        """Each edge, with `limit` and the measures of all other edges' values combined."""
        if isinstance(self.degree, int):
            yield from _by_tree(values, self.degree, combine, self.constant(limit), measure)
            return
        before = self.per_edge()
        running, after = Variable(self.constant(limit)), Variable(self.constant(limit))
        for edge in self.edges():
            before[edge] = running
            running.set(combine(running, measure(values[edge])))
        for done in counted(self.degree):
            edge = self.degree - 1 - done
            yield edge, combine(before[edge], after)
            after.set(combine(after, measure(values[edge])))


def _by_tree(
    values: PerEdge, degree: int, combine: Combine, limit: Value, measure: Callable[[Value], Value]
) -> Iterator[tuple[Index, Value]]:
    """Up a tree of pairs and down again: three operations an edge, few of them in a row."""
    pairs = _pairs([measure(values[edge]) for edge in range(degree)], combine)
    for pair, around in enumerate(_around(pairs, combine, limit)):
        members = range(2 * pair, min(2 * pair + 2, degree))
        if pair:  # the first pair's measures are still in registers
            for edge in members:
                values[edge] = afresh(values[edge])
        for edge in members:
            partner = edge ^ 1
            yield edge, combine(around, measure(values[partner])) if partner < degree else around


def _pairs(values: list[Value], combine: Combine) -> list[Value]:
    return [
        combine(*values[k : k + 2]) if k + 1 < len(values) else values[k]
        for k in range(0, len(values), 2)
    ]


def _around(values: list[Value], combine: Combine, limit: Value) -> list[Value]:
    """For each value, `limit` and all the other values combined."""
    if len(values) == 1:
        return [limit]
    around = _around(_pairs(values, combine), combine, limit)
    return [
        combine(around[k // 2], values[k ^ 1]) if k ^ 1 < len(values) else around[k // 2]
        for k in range(len(values))
    ]
