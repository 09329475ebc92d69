"""How a window lies in memory.

It is a circular buffer of time steps. A step has a vector of posteriors for each of its groups of
32 bits, and a vector of messages for each edge of the base code, in the lanes of its checks.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from streamdec.pipeline.specialise import KernelVariant

Array = TypeVar("Array")

# One record per window. Lengths are in steps, and effort in updates of one step's checks.
PROGRESS = np.dtype(
    [
        ("slots", np.int64),  # in the buffer
        ("span", np.int64),  # of a constraint length
        ("needed", np.int64),  # steps whose checks must hold before the oldest leaves
        ("wanted", np.int64),  # and those that are worth a few sweeps more
        ("allowance", np.int64),  # the effort that each new step adds to the credit
        ("most_credit", np.int64),
        ("most_reserve", np.int64),
        ("strain_memory", np.int64),
        ("waiting", np.int64),  # values that the next step already has
        ("phase", np.int64),  # where that step's signs start
        ("oldest", np.int64),  # the slot of the step that leaves next
        ("satisfied", np.int64),  # steps from that one on whose checks are known to hold
        ("disturbed", np.int64),  # and those with bits that a sweep has reached after they left
        ("sure_steps", np.int64),  # have left in a row while the needed checks held
        ("credit", np.int64),
        ("reserve", np.int64),  # what the credit had no room for, kept for rescues
        ("strain", np.int64),  # the effort of about the last 2^strain_memory steps
        ("rest", np.int64),  # steps to go without a sweep, as the input is hopeless
        ("is_stuck", np.int64),  # the newest step has entered, and the oldest waits for a rescue
        ("pause", np.int64),  # steps to go until the next rescue may be tried
        ("effort", np.int64),  # since the stream began
    ],
    align=True,
)


class State(NamedTuple, Generic[Array]):
    """NumPy arrays at run time, and Memory while a kernel is compiled."""

    channel: Array  # the LLRs as they entered, or for steps that have left, as they left
    posteriors: Array
    messages: Array
    places: Array  # per edge, where its bits start in `posteriors`
    shuffles: Array  # per edge, where its permutation starts in `orders`
    orders: Array
    first_edges: Array  # per group of checks, and one past the last
    signs: Array  # per value of a period, what turns it into its bit's LLR; then all inverted
    factor: Array  # one float, which takes the present push's values to the arithmetic's units
    scratch: Array  # for checks too large for the registers
    progress: Array


@dataclass(frozen=True)
class Variant(KernelVariant):
    algorithm: str
    bits_per_step: int
    check_groups: int  # in a step
    # The wiring of each edge of each group of checks, if all steps are alike and get unrolled.
    wirings: tuple[tuple[int, ...], ...]
    # How many of a step's first bits are its symbols, and its information bits. 0 if the kernel
    # cannot take or give those by itself.
    symbols_per_step: int = 0
    information_per_step: int = 0

    @property
    def values_per_step(self) -> int:
        """The input is symbols or else code bits."""
        return self.symbols_per_step or self.bits_per_step
