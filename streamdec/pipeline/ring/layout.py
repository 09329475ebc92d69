"""How a ring of stages lies in memory.

The stages sit νs bits apart, so they all stand at the same place in the matrix at every moment.
Each has a lane in the rows `posteriors[column]` and `messages[edge]`, which makes a check update
plain vector loads and stores. Bits enter in a row's highest lane and leave from `last_lane`. Lanes
below that only fill up the vector.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from streamdec.pipeline.specialise import KernelVariant

Array = TypeVar("Array")
Number = TypeVar("Number")


class State(NamedTuple, Generic[Array, Number]):
    """NumPy arrays and ints at run time; Memory and Value while a kernel is compiled."""

    posteriors: Array  # a row per column of one constraint length
    frozen: Array  # flooding: the posteriors as they entered each stage
    messages: Array  # a row per edge, check by check
    bit_rows: Array  # per edge, where its bit's row starts in `posteriors`
    first_edges: Array  # per check, and one past the last
    last_lane: Number
    scratch: Array  # for checks too large for the registers
    # The rest is only for `sweeps` above 1, and for adaptive effort.
    sweeps: Number
    row_mask: Array  # ones, then zeros: a shifted load shows which lanes lie within the row
    departed: Array  # per column, the posterior that left in this turn
    unsatisfied: Array  # per lane, negative if the sweep met a broken check
    iterations: Array  # per stage, the sweeps that its bits have had
    progress: Array  # one effort.PROGRESS record


@dataclass(frozen=True)
class Variant(KernelVariant):
    algorithm: str
    width: int  # lanes in a vector
    vectors: int  # in a row
    bits_per_step: int
    checks_per_step: int
    unrolled_degrees: tuple[int, ...]
    looped: bool  # some checks have other degrees, and share one loop
    regular: bool  # every check has the one unrolled degree
    flooding: bool
    fed: bool  # messages arrive from a ring on another thread
    feeding: bool  # messages leave for one
    uneven: bool  # a turn may have no sweep, or several
    adaptive: bool

    @property
    def lanes(self) -> int:
        return self.width * self.vectors

    @property
    def erases_lane_zero(self) -> bool:
        """Whether each update erases the message in lane 0, which has left the pipeline.

        The first stage reads its old message from just past a row's end, which is the next row's
        lane 0. If that is erased, one plain load serves all stages, and each edge saves two
        shuffles. That measures quicker on regular codes only.
        """
        return self.regular and self.vectors == 1 and not (self.uneven or self.fed or self.feeding)
