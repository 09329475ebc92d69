"""How many sweeps each turn of the ring gets.

A sweep updates every check in every stage. A turn moves every bit one stage on. Normally a turn is
one sweep. With `sweeps` above 1 it is repeated, and with adaptive effort it may have none.

Adaptive effort skips sweeps while all unsatisfied checks are in early stages. If one reaches a late
stage, the turn is swept again until its bits have had as many iterations as without skipping.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

# One record per ring.
PROGRESS = np.dtype(
    [
        ("step", np.int64),  # within the turn
        ("lag", np.int64),  # turns since the last sweep, this one included; 0 in a repeat
        ("skips", np.int64),  # turns still to go without a sweep
        ("repeats", np.int64),  # of this turn, so far
        ("steps_swept", np.int64),  # for the mean number of iterations
    ],
    align=True,
)
LATE = 0.85  # a stage is late from this share of the way through the pipeline on
MOST_SKIPS = 8  # turns in a row without a sweep


@register_jitable
def plan_fixed(progress: Any, sweeps: int) -> None:
    """After a sweep: repeat it, or go on to the next turn."""
    progress.repeats = (progress.repeats + 1) % sweeps
    progress.lag = 0 if progress.repeats else 1


@register_jitable
def plan_adaptive(progress: Any, unsatisfied: NDArray[Any], iterations: NDArray[np.int64]) -> None:
    """After a turn or a repeat: repeat it, skip the next sweep, or make it.

    `iterations[lane]` counts the sweeps that a stage's bits have had.
    """
    stages = iterations.size
    late = int(LATE * stages)
    if progress.skips:
        progress.skips -= 1
        progress.lag += 1
    else:
        furthest, behind = 0, False
        for lane in range(stages):
            iterations[lane] += 1
            if unsatisfied[lane] < 0:
                stage = stages - lane
                furthest = max(furthest, stage)
                behind |= stage >= late and iterations[lane] < stage
            unsatisfied[lane] = 0
        if behind:
            progress.lag = 0
            return
        progress.lag = 1
        progress.skips = max(0, min(MOST_SKIPS, late - 1 - max(furthest, 1)))
    for lane in range(stages - 1):  # the counts move on with their bits
        iterations[lane] = iterations[lane + 1]
    iterations[stages - 1] = 0
