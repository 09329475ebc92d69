"""Encoding a code whose parity rules fill up, by solving its own sparse checks a span at a time.

The unknowns are the span's parity bits, and those after it up to the horizon. Later information
is taken as 0, which changes no earlier bit. A first pass through the triangle leaves the inactive
unknowns at 0. The spare checks that then fail give their true values, by one small dense matrix,
and a second pass corrects the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.gf2.dense_system import invert, substitute
from streamdec.codes.gf2.triangulation import Lists, Triangle, triangulate
from streamdec.codes.gf2.words import Indices, Words
from streamdec.codes.gf2.xor_gates import Gates, gates_for, run_gates
from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled


class Solver(NamedTuple):
    """Places are in [last span, this span, 0, unknowns beyond the span, syndrome]."""

    gates: Gates  # run in the first pass, in both, or in the second
    both_from: int
    both_to: int
    syndrome_gates: Gates
    inactive: Indices
    inverse: Words  # a row for each inactive unknown, with a bit for each of the syndrome's
    window_size: int


def span_lead(code: Code) -> int:
    """How many bits before a period a span should begin, so that it looks ahead the least."""
    return int(code.period_bits - 1 - _lookaheads(code).argmin())


def plan_solver(code: Code, span: int, lead: int) -> Solver:
    equation, position, is_unknown = _equations(code, span, lead)
    positions, unknown = np.unique(position[is_unknown], return_inverse=True)
    shape = int(equation.max()) + 1, positions.size
    triangle = triangulate(equation[is_unknown], unknown, shape)
    unknowns_of = Lists.of(equation[is_unknown], unknown, shape[0])
    level, changes, depends = substitute(unknowns_of, triangle, positions.size)
    checks, solved, inverse = invert(unknowns_of, triangle, depends)

    zero, beyond = 2 * span, np.cumsum(positions >= span)
    places = np.where(positions < span, span + positions, zero + beyond)
    syndrome = zero + 1 + int(beyond[-1]) + np.arange(checks.size)
    terms = span + position
    terms[is_unknown] = places[unknown]

    def gates(equations: Indices, outputs: Indices) -> Gates:
        rank = np.full(shape[0], -1)
        rank[equations] = np.arange(equations.size)
        is_input = (rank[equation] >= 0) & (terms != np.append(outputs, -1)[rank[equation]])
        inputs = Lists.of(rank[equation[is_input]], terms[is_input], equations.size)
        return gates_for(outputs, np.diff(inputs.starts), inputs.entries, zero)

    passes = _passes(triangle, unknowns_of, checks, positions < span, changes)
    ordered = (
        steps[np.argsort(level[triangle.unknowns[steps]], kind="stable")] for steps in passes
    )
    first, both, second = (
        gates(triangle.equations[k], places[triangle.unknowns[k]]) for k in ordered
    )
    return Solver(
        np.concatenate([first, both, second]),
        len(first),
        len(first) + len(both),
        gates(checks, syndrome),
        places[triangle.inactive[solved]],
        inverse,
        zero + 1 + int(beyond[-1]) + 64 * inverse.shape[1],
    )


@compiled
def solve(solver: Solver, window: NDArray[np.uint8]) -> None:
    for place in solver.inactive:
        window[place] = 0
    run_gates(solver.gates[: solver.both_to], window)
    run_gates(solver.syndrome_gates, window)
    syndrome = np.zeros(solver.inverse.shape[1], np.uint64)
    for k, bit in enumerate(window[window.size - 64 * syndrome.size :]):
        syndrome[k >> 6] |= np.uint64(bit) << np.uint64(k & 63)
    for k, place in enumerate(solver.inactive):
        total = np.uint64(0)
        for word in range(syndrome.size):
            total ^= solver.inverse[k, word] & syndrome[word]
        for shift in (32, 16, 8, 4, 2, 1):
            total ^= total >> np.uint64(shift)
        window[place] = total & np.uint64(1)
    run_gates(solver.gates[solver.both_from :], window)


def _lookaheads(code: Code) -> Indices:
    """How far the checks that determine all bits up to each of a period's reach beyond it."""
    reach = np.maximum.accumulate(
        np.maximum(code._horizons, code._horizons.max() - code.period_bits)
    )
    return np.maximum(reach - np.arange(code.period_bits), 0)


def _equations(code: Code, span: int, lead: int) -> tuple[Indices, Indices, NDArray[np.bool_]]:
    """The terms of the checks that end within the horizon: whose, where, and whether unknown."""
    period = code.period_bits
    stop = span + int(_lookaheads(code)[period - 1 - lead])
    check, bit, delay = code.edges.T
    offsets = bit - delay * period + lead
    _, starts, check = np.unique(check, return_index=True, return_inverse=True)
    laps, ends = np.divmod(np.maximum.reduceat(offsets, starts), period)
    shifts = period * np.arange(-(-stop // period))[:, None]
    position, end = offsets - laps[check] * period + shifts, ends[check] + shifts
    is_unknown = (code._horizons[bit] >= 0) & (position >= 0)
    kept = (end < stop) & (is_unknown | (position < span))
    # Equations are numbered in the order of their ends, so that the earliest spare ones are used.
    equation = np.unique((end * starts.size + check)[kept], return_inverse=True)[1]
    return equation, position[kept], is_unknown[kept]


def _passes(
    triangle: Triangle,
    unknowns_of: Lists,
    checks: Indices,
    is_output: NDArray[np.bool_],
    is_dependent: NDArray[np.bool_],
) -> list[Indices]:
    """The steps for the first pass, for both and for the second. Idle ones are left out."""
    in_checks = np.zeros_like(is_output)
    is_checked = np.isin(np.arange(unknowns_of.starts.size - 1), checks)
    in_checks[unknowns_of.entries[is_checked.repeat(np.diff(unknowns_of.starts))]] = True
    for_syndrome, for_output = (
        _needed(unknowns_of, triangle, wanted.copy())[triangle.unknowns]
        for wanted in (in_checks, is_output)
    )
    changes = is_dependent[triangle.unknowns]
    early = ~changes & (for_syndrome | for_output)
    both = changes & for_syndrome
    return [np.flatnonzero(steps) for steps in (early, both, changes & for_output & ~both)]


@compiled
def _needed(
    unknowns_of: Lists, triangle: Triangle, is_needed: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    (starts, entries), (equations, unknowns, _, _) = unknowns_of, triangle
    for step in range(equations.size - 1, -1, -1):
        if is_needed[unknowns[step]]:
            for k in range(starts[equations[step]], starts[equations[step] + 1]):
                is_needed[entries[k]] = True
    return is_needed
