"""Which points of a curve get measured, and for how long."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from streamdec.measure.ber.curve import Curve
from streamdec.measure.ber.experiment import Experiment
from streamdec.measure.ber.plan import Plan
from streamdec.measure.ber.tally import Tally
from streamdec.measure.ber.workers import Batch, Workers

# Around the target, points are added until they are close enough to interpolate between.
_WIDEST_BER_RATIO = 30
_NARROWEST_STEP_DB = 0.04


def sweep(experiment: Experiment, curve: Curve, plan: Plan, workers: Workers) -> Iterator[float]:
    """Add to `curve` what it lacks of the plan. Yields the Eb/N0 that each new batch went to."""
    # Points from other plans, or half done, must not steer this one.
    visited = replace(curve, points={})
    for ebn0_db in _points(plan, visited):
        for tally in _tallies(experiment, ebn0_db, curve.points.get(ebn0_db), plan, workers):
            curve.points[ebn0_db] = tally
            yield ebn0_db
        visited.points[ebn0_db] = curve.points[ebn0_db]


def _points(plan: Plan, visited: Curve) -> Iterator[float]:
    """The plan's points up to the first below the target, then halfway points around it."""
    if not (target := plan.target):
        yield from plan.ebn0_db
        return

    def rate(ebn0_db: float) -> float:
        return target.curve_of(visited).points[ebn0_db].ber

    for ebn0_db in plan.ebn0_db:
        yield ebn0_db
        if rate(ebn0_db) < target.rate:
            break
    while bracket := target.curve_of(visited).bracket(target.rate):
        left, right = bracket
        close = rate(left) <= _WIDEST_BER_RATIO * rate(right)
        if close or right - left < _NARROWEST_STEP_DB:
            return
        yield round((left + right) / 2, 6)


def _tallies(
    experiment: Experiment, ebn0_db: float, resumed: Tally | None, plan: Plan, workers: Workers
) -> Iterator[Tally]:
    """The running total after each batch.

    Batches count strictly in their order, and those that ran ahead of the stop are dropped. So
    neither the number of workers nor an interruption changes a result.
    """
    tally = resumed or Tally()
    running: deque[Batch] = deque()
    bits_ordered = plan.counted(tally)[1]
    try:
        while plan.progress(tally) < 1:
            while not running or (
                len(running) < workers.in_flight and bits_ordered < plan.max_bits
            ):
                batch = tally.batches + len(running)
                running.append(workers.submit(experiment.run, ebn0_db, batch))
                bits_ordered += experiment.batch_bits(batch)
            tally += running.popleft().result()
            yield tally
    finally:
        for future in running:
            future.cancel()
