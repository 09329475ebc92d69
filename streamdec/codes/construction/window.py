"""Window codes: a protograph lifted in time, cut along the diagonal, and lifted by 32 lanes.

This is the paper's recipe in another order. The lift comes last, so a constraint length can be a
large part of the whole delay and still fill a decoder's vectors.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import BlockCode, Indices
from streamdec.codes.construction.covers import lift
from streamdec.codes.construction.lane_shifts import choose_shifts, permutations
from streamdec.codes.construction.seeded_random import Draws
from streamdec.codes.construction.unwrapping import diagonal_cut
from streamdec.codes.lanes import LANES
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, MAX_WINDOW, Code
from streamdec.errors import InputError, whole_number

_MOST_PROTOGRAPH_EDGES = 256
# A marker costs its share of the symbols. A receiver needs about 70 of them to find the phase.
_FEWEST_MARKERS, _MOST_MARKERS, _SYMBOLS_PER_MARKER = 6, 12, 170
# Costs of a lag. Missing the aim by half a constraint length costs as much as chance can.
_CHANCE, _FORBIDDEN = 1 << 10, 1 << 40

Edges = NDArray[np.bool_]


def window_code(
    protograph: BlockCode, delay: int, seed: int = 1, window: int | None = None
) -> Code:
    """A code for a decoder that holds at most `delay` symbols, in `window` constraint lengths."""
    whole_number(
        "the number of a protograph's edges", protograph.rows.size, 1, _MOST_PROTOGRAPH_EDGES
    )
    proto, own = _with_parity_last(protograph)
    window, steps = _shape(proto, delay, window)
    draws = Draws(seed)
    in_time = _time_permutations(proto, own, steps, draws)
    base = diagonal_cut(lift(proto, in_time, "gcc2"), math.gcd(*proto.shape), pad=False)

    # Which edge of the protograph each edge of `base` is a copy of
    rows = in_time * proto.shape[0] + proto.rows[:, None]
    columns = np.arange(steps) * proto.shape[1] + proto.columns[:, None]
    origin = np.lexsort((columns.ravel(), rows.ravel())) // steps

    # Renumbering lanes can make the edges of any tree straight, so that costs the code nothing,
    # and saves the decoder their shuffles. Every other remaining edge joins the two halves.
    free = ~_spanning_forest(proto)
    swapped = free & (np.cumsum(free) % 2 == 1)
    code = lift(base, permutations(choose_shifts(base, free[origin], swapped[origin], draws)))
    mask = np.flatnonzero(draws.many(2, code.period_bits))
    return replace(code, markers=_markers(code, draws), mask=mask, window=window)


def _with_parity_last(proto: BlockCode) -> tuple[BlockCode, Edges]:
    """Give each row a parity column, and put those last. Also returns the edge between the two.

    Punctured columns come first as parity, then those of low degree, which decode worst.
    """
    rows, columns = proto.shape
    degrees = np.bincount(proto.columns, minlength=columns)
    is_sent = ~np.isin(np.arange(columns), proto.punctured)
    if rows >= columns or not degrees.all():
        raise InputError("a protograph needs more columns than rows, and an edge in each column")
    parity: dict[int, int] = {}

    def place(column: int, tried: set[int]) -> bool:
        for row in proto.rows[proto.columns == column].tolist():
            if row not in tried:
                tried.add(row)
                if row not in parity or place(parity[row], tried):
                    parity[row] = column
                    return True
        return False

    for column in np.lexsort((degrees, is_sent)).tolist():
        place(column, set())
    is_parity = np.isin(np.arange(columns), list(parity.values()))
    if len(parity) < rows or not (is_sent | is_parity).all():
        raise InputError(
            "each row of a protograph needs a column of its own for its parity bits, "
            "and each punctured column must be one of those"
        )
    moved = np.argsort(np.lexsort((~is_sent, is_parity)))
    proto = BlockCode(proto.shape, proto.rows, moved[proto.columns], moved[proto.punctured])
    own = np.zeros(proto.rows.size, np.bool_)
    for row, column in parity.items():
        own[np.argmax((proto.rows == row) & (proto.columns == moved[column]))] = True
    return proto, own


def _shape(proto: BlockCode, delay: int, window: int | None) -> tuple[int, int]:
    """The constraint lengths in the delay, and the time steps in each."""
    delay = whole_number("the delay", delay, 1, MAX_WINDOW * MAX_CONSTRAINT_LENGTH)
    step = LANES * (proto.shape[1] - proto.punctured.size)
    if window is None:
        # Fitted to simulations: 4 for 32 steps, 6 for 128, 8 for 512. More make a weaker code, and
        # fewer a slower decoder.
        window = max(4, (math.isqrt(math.isqrt(134 * (delay // step))) + 1) // 2)
    window = whole_number("iterations", window, 2, MAX_WINDOW)
    parallel = np.unique(proto.rows * proto.shape[1] + proto.columns, return_counts=True)[1]
    fewest, most = int(parallel.max()) + 1, MAX_CONSTRAINT_LENGTH // (LANES * proto.shape[1])
    if not fewest <= delay // (window * step) <= most:
        shortest, longest = fewest * window * step, (most + 1) * window * step - 1
        raise InputError(
            f"with this protograph and {window} iterations, the delay must be from {shortest} to "
            f"{longest} symbols, not {delay}"
        )
    return window, delay // (window * step)


def _time_permutations(proto: BlockCode, own: Edges, steps: int, draws: Draws) -> Indices:
    """For each edge, the time step of the check that each step's bit goes to.

    A parity bit joins its own check at once, and all others later: so the encoder is a shift
    register. A bit's edges aim at lags spread evenly over the constraint length, which gains a
    tenth of a dB over random lags. They only aim, as constant lags leave an error floor.
    """
    times = np.arange(steps)
    choices = (times - times[:, None]) % steps  # the lag, by the bit's time and the check's
    lags = {edge: np.zeros(steps, np.int64) for edge in np.flatnonzero(own).tolist()}
    for column in range(proto.shape[1]):
        edges = np.flatnonzero(proto.columns == column)
        edges = edges[np.argsort(~own[edges], kind="stable")].tolist()
        parts = max(1, len(edges) - 1)
        for rank, edge in enumerate(edges):
            if edge in lags:
                continue
            costs = np.abs(choices * parts - rank * (steps - 1)) * 2 * _CHANCE // (parts * steps)
            costs += draws.many(_CHANCE, steps * steps).reshape(steps, steps)
            for lag, cost in _closing_4_cycles(proto, lags, edge):
                costs += cost * (choices == lag[:, None])
            for other in edges[:rank]:
                if own[other] or proto.rows[other] == proto.rows[edge]:
                    costs[choices == lags[other][:, None]] = _FORBIDDEN
            lags[edge] = (_cheap_permutation(costs) - times) % steps
    return np.array([(times + lags[edge]) % steps for edge in range(own.size)])


def _closing_4_cycles(
    proto: BlockCode, lags: dict[int, Indices], edge: int
) -> Iterator[tuple[Indices, int]]:
    """For each time step, a lag with which `edge` would close a 4-cycle, and what that costs.

    No lift by 32 quite mends two bits of low degree that share their checks.
    """
    rows, columns, degrees = proto.rows.tolist(), proto.columns.tolist(), np.bincount(proto.columns)
    for up, down in product(lags, lags):
        if up != down and columns[up] == columns[edge] and rows[down] == rows[up]:
            times = np.arange(lags[up].size)
            reached = np.argsort((times + lags[down]) % times.size)[(times + lags[up]) % times.size]
            cost = (_CHANCE << 8) // int(degrees[columns[edge]] * degrees[columns[down]]) ** 2
            for last in lags:
                if last != down and (rows[last], columns[last]) == (rows[edge], columns[down]):
                    yield lags[up] + (lags[last] - lags[down])[reached], cost


def _cheap_permutation(costs: Indices) -> Indices:
    """Row k takes column result[k], and no exchange between two rows would lower the cost."""
    rows = np.arange(len(costs))
    taken, has_improved = rows.copy(), True
    while has_improved:
        has_improved = False
        for row in rows:
            now = costs[rows, taken]
            savings = now + now[row] - costs[row, taken] - costs[:, taken[row]]
            if savings[other := savings.argmax()] > 0:
                taken[[row, other]], has_improved = taken[[other, row]], True
    return taken


def _spanning_forest(proto: BlockCode) -> Edges:
    trees = np.arange(sum(proto.shape))  # of the checks, and then of the bits
    chosen = np.zeros(proto.rows.size, np.bool_)
    for edge in np.argsort(np.bincount(proto.columns)[proto.columns], kind="stable"):
        one, other = trees[proto.rows[edge]], trees[proto.shape[0] + proto.columns[edge]]
        chosen[edge] = one != other
        trees[trees == one] = other
    return chosen


def _markers(code: Code, draws: Draws) -> Indices:
    """Parity bits of the lowest degree, which the code misses least, spread over the period."""
    count = min(_MOST_MARKERS, max(_FEWEST_MARKERS, code.period_symbols // _SYMBOLS_PER_MARKER))
    degrees = np.bincount(code.edges[:, 1], minlength=code.period_bits)
    spare = np.flatnonzero(code.transmitted & ~code.information)
    if not spare.size:
        raise InputError("the protograph transmits no parity bit")
    spare = spare[degrees[spare] == degrees[spare].min()]
    # Even and odd symbols take turns, so that QPSK has markers on both I and Q.
    parts = [part[part % 2 == k % 2] for k, part in enumerate(np.array_split(spare, count))]
    return np.array([part[draws.below(part.size)] for part in parts])
