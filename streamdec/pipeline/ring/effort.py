"""How many sweeps each turn of the ring gets.

A sweep updates every check in every stage. A turn moves every bit one stage on. Normally a turn is
one sweep. With `sweeps` above 1 it is repeated, and with adaptive effort it may have none.

Adaptive effort naps while all unsatisfied checks are in young stages. Should one grow old, repeated
sweeps make up for the naps, so that its bits leave with no fewer iterations than without them.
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
        ("naps", np.int64),  # turns still to go without a sweep
        ("repeats", np.int64),  # of this turn, so far
        ("steps_swept", np.int64),  # for the mean number of iterations
    ],
    align=True,
)
OLD_AGE = 0.85  # of the way through the pipeline
LONGEST_NAP = 8  # turns


@register_jitable
def plan_fixed(progress: Any, sweeps: int) -> None:
    """After a sweep: repeat it, or go on to the next turn."""
    progress.repeats = (progress.repeats + 1) % sweeps
    progress.lag = 0 if progress.repeats else 1


@register_jitable
def plan_adaptive(progress: Any, unsatisfied: NDArray[Any], iterations: NDArray[np.int64]) -> None:
    """After a turn or a repeat: repeat it, nap, or sweep the next turn.

    `iterations[lane]` counts the sweeps that a stage's bits have had.
    """
    stages = iterations.size
    old_age = int(OLD_AGE * stages)
    if progress.naps:
        progress.naps -= 1
        progress.lag += 1
    else:
        oldest, behind = 0, False
        for lane in range(stages):
            iterations[lane] += 1
            if unsatisfied[lane] < 0:
                age = stages - lane
                oldest = max(oldest, age)
                behind |= age >= old_age and iterations[lane] < age
            unsatisfied[lane] = 0
        if behind:
            progress.lag = 0
            return
        progress.lag = 1
        progress.naps = max(0, min(LONGEST_NAP, old_age - 1 - max(oldest, 1)))
    for lane in range(stages - 1):
        iterations[lane] = iterations[lane + 1]
    iterations[stages - 1] = 0
