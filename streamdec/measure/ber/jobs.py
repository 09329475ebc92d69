"""Several curves, measured into a results file that survives an interruption."""

import time
from collections.abc import Iterable
from pathlib import Path

from streamdec.codes.catalog import underlying_block_code
from streamdec.measure.ber.block_decoder import ITERATIONS
from streamdec.measure.ber.curve import Curve
from streamdec.measure.ber.experiment import Experiment, without_memory
from streamdec.measure.ber.plan import Plan
from streamdec.measure.ber.report import progress
from streamdec.measure.ber.results import Results
from streamdec.measure.ber.sweep import sweep
from streamdec.measure.ber.workers import Workers

_SECONDS_BETWEEN_SAVES = 2

Job = tuple[Experiment, Curve]


def block_job(results: Results, name_or_path: str, over: Job, iterations: int) -> Job:
    """The job for the block code that underlies a convolutional one."""
    stream, curve = over
    code = without_memory(underlying_block_code(name_or_path))
    experiment = Experiment(code, None, stream.count, stream.seed, iterations, stream.modulation)
    curve.block_fingerprint, curve.block_iterations = code.fingerprint, iterations
    name = f"[{code.period_symbols},{code.period_information}] block code"
    name += f" ({iterations} iterations)" * (iterations != ITERATIONS)
    return experiment, results.curve_for(experiment, name)


def measure(
    results: Results, jobs: Iterable[Job], plan: Plan, workers: Workers, path: Path | None
) -> None:
    def save() -> float:
        if path:
            results.save(path)
        return time.monotonic()

    saved = save()
    try:
        with progress(plan) as show:
            for experiment, curve in jobs:
                for ebn0_db in sweep(experiment, curve, plan, workers):
                    if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                        saved = save()
                    show(curve, ebn0_db)
    finally:
        save()
