"""Random block codes with given degrees and few short cycles."""

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from itertools import accumulate, pairwise
from operator import or_

import numpy as np

from streamdec.codes.block import BlockCode, check_size
from streamdec.codes.construction.seeded_random import Draws
from streamdec.errors import InputError, whole_number

MAX_DEGREE = 100


def random_regular(columns: int, column_degree: int, row_degree: int, seed: int = 1) -> BlockCode:
    """A random regular matrix without 4-cycles.

    >>> codes.random_regular(200, column_degree=3, row_degree=6).shape
    (100, 200)
    """
    whole_number("the column degree", column_degree, 1, MAX_DEGREE)
    whole_number("the row degree", row_degree, 1, MAX_DEGREE)
    check_size(1, columns)
    edge_count = columns * column_degree
    if edge_count % row_degree:
        raise InputError(f"{columns} × {column_degree} ones do not fill rows of {row_degree}")
    shape = check_size(edge_count // row_degree, columns, edge_count)
    draws = Draws(seed)
    checks = [socket // row_degree for socket in draws.permutation(edge_count)]
    bits = [edge // column_degree for edge in range(edge_count)]
    if not trade_out_4_cycles(checks, bits, edge_count, draws):
        raise InputError("the matrix is too small to avoid 4-cycles")
    return BlockCode(shape, checks, bits)


def trade_out_4_cycles(checks: list[int], bits: list[int], group: int, draws: Draws) -> bool:
    """Let each edge on a 4-cycle, or parallel to another, trade checks with a random edge.

    Trades stay within runs of `group` edges. False if an edge finds no way out.
    """
    at_check: dict[int, set[int]] = {}
    at_bit: dict[int, set[int]] = {}
    for edge, (check, bit) in enumerate(zip(checks, bits, strict=True)):
        at_check.setdefault(check, set()).add(edge)
        at_bit.setdefault(bit, set()).add(edge)

    def closes_short_cycle(edge: int) -> bool:
        others = {checks[k] for k in at_bit[bits[edge]] if k != edge}
        neighbours = (bits[k] for k in at_check[checks[edge]] if k != edge)
        return any(checks[k] in others for bit in neighbours for k in at_bit[bit])

    def trade(one: int, other: int) -> None:
        for edge in one, other:
            at_check[checks[edge]] ^= {one, other}
        checks[one], checks[other] = checks[other], checks[one]

    for edge in range(len(checks)):
        attempts = 0
        while closes_short_cycle(edge):
            if (attempts := attempts + 1) > 1000:
                return False
            trade(edge, other := edge - edge % group + draws.below(group))
            if closes_short_cycle(other):
                trade(edge, other)
    return True


def random_irregular(
    columns: int,
    bit_degrees: Mapping[int, float],
    check_degrees: Mapping[int, float],
    seed: int = 1,
) -> BlockCode:
    """Progressive edge growth for the distributions λ and ρ, given as edge fractions by degree.

    Bits join in order of degree, each edge going to the farthest check that has room. So bits of
    low degree, whose cycles make error floors, lie on the longest ones. The last few edges
    overfill a check rather than close a 4-cycle. The columns come out in random order.

    >>> codes.random_irregular(200, {2: 0.4, 3: 0.6}, {5: 1.0}).shape
    (100, 200)
    """
    bit_shares, check_shares = _node_shares("λ", bit_degrees), _node_shares("ρ", check_degrees)
    check_size(1, columns)
    degrees = _apportion(bit_shares, columns)
    rows = round(columns * sum(check_shares.values()) / sum(bit_shares.values()))
    shape = check_size(rows, columns, sum(degrees))
    if degrees[-1] > rows:
        raise InputError(f"a bit of degree {degrees[-1]} needs more than {rows} rows")
    draws = Draws(seed)
    room = _apportion(check_shares, rows)
    graph = _GrowingGraph([room[k] for k in draws.permutation(rows)], draws)
    checks = [check for degree in degrees for check in graph.add_bit(degree)]
    return BlockCode(shape, checks, np.repeat(draws.permutation(columns), degrees))


def _node_shares(name: str, edge_fractions: Mapping[int, float]) -> dict[int, Fraction]:
    """Nodes per edge, by degree. Exact fractions round alike on every machine."""
    if not (all(0 <= f <= 1 for f in edge_fractions.values())):
        raise InputError(f"the fractions of {name} must be from 0 to 1")
    if abs((total := sum(edge_fractions.values())) - 1) > 0.01:
        raise InputError(f"the fractions of {name} add up to {total:g}, not 1")
    return {
        degree: Fraction(fraction) / whole_number(f"a degree of {name}", degree, 1, MAX_DEGREE)
        for degree, fraction in sorted(edge_fractions.items())
    }


def _apportion(shares: dict[int, Fraction], nodes: int) -> list[int]:
    """The degree of each node, ascending."""
    total = sum(shares.values())
    bounds = [0, *(round(nodes * share / total) for share in accumulate(shares.values()))]
    spans = zip(shares, pairwise(bounds), strict=True)
    return [degree for degree, (start, stop) in spans for _ in range(start, stop)]


class _GrowingGraph:
    """Sets of checks are the bits of an int, which makes a search over thousands quick."""

    def __init__(self, room: list[int], draws: Draws) -> None:
        self._draws = draws
        self._all = (1 << len(room)) - 1
        self._neighbours = [0] * len(room)  # per check, those that share a bit with it
        self._room = room
        self._degrees = [0] * len(room)
        self._with_room = self._all
        self._by_degree = {0: self._all}

    def add_bit(self, degree: int) -> list[int]:
        checks: list[int] = []
        joined = adjacent = 0
        for _ in range(degree):
            far = self._farthest(joined, adjacent)
            emptiest = next(far & group for group in self._by_degree.values() if far & group)
            check = self._any_of(emptiest)
            checks.append(check)
            joined |= 1 << check
            adjacent |= self._neighbours[check]
            self._fill(check)
        for check in checks:
            self._neighbours[check] |= joined
        return checks

    def _farthest(self, joined: int, adjacent: int) -> int:
        reached = joined | adjacent
        far = self._with_room & ~reached
        if not far:
            return self._all & ~reached or self._all & ~joined
        frontier = adjacent
        while frontier:
            few = far.bit_count() < frontier.bit_count()  # then looking back is quicker
            if few and all(self._neighbours[check] & frontier for check in _members(far)):
                break
            wider = reduce(or_, map(self._neighbours.__getitem__, _members(frontier)), reached)
            if not far & ~wider:
                break
            far, frontier, reached = far & ~wider, wider ^ reached, wider
        return far

    def _any_of(self, checks: int) -> int:
        """The first of these checks from a random place on."""
        start = self._draws.below(checks.bit_length())
        rest = checks >> start
        return start + (rest & -rest).bit_length() - 1

    def _fill(self, check: int) -> None:
        self._by_degree[self._degrees[check]] ^= 1 << check
        degree = self._degrees[check] = self._degrees[check] + 1
        self._by_degree[degree] = self._by_degree.get(degree, 0) | 1 << check
        if degree == self._room[check]:
            self._with_room ^= 1 << check


def _members(checks: int) -> list[int]:
    packed = np.frombuffer(checks.to_bytes(checks.bit_length() // 8 + 1, "little"), np.uint8)
    members: list[int] = np.unpackbits(packed, bitorder="little").view(bool).nonzero()[0].tolist()
    return members
