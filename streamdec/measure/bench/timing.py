"""Timing on a noisy machine: rivals take turns, and each one's best round counts."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    values: dict[str, float]  # by unit


def best_seconds(
    rivals: Mapping[str, Callable[[], object]],
    budget: float,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Run all rivals in turn for `budget` seconds each, and at least twice."""
    best = dict.fromkeys(rivals, float("inf"))
    deadline, rounds = time.perf_counter() + budget * len(rivals), 0
    while rounds < 2 or time.perf_counter() < deadline:
        for name, run in rivals.items():
            start = clock()
            run()
            best[name] = min(best[name], clock() - start)
        rounds += 1
    return best
