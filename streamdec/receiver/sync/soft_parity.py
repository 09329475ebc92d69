"""How strongly received symbols speak for the code, at one phase.

Each check votes with the product of tanh(LLR/2) over its symbols: between −1 and 1, positive if
their signs satisfy it. Where the code is not, the votes average zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled
from streamdec.receiver import awgn
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR
from streamdec.receiver.sync.visible_checks import VisibleChecks

DESIGN_MARGIN_DB = 1.4  # above Shannon's limit: searches must find the code from here on
SURE = 4.0  # standard deviations on noise, for a single guess
CLEAR_LEAD = 12.0  # of one guess over its rival, as a log-likelihood ratio
# By an int8 LLR's bits.
SOFT = np.tanh(np.arange(256).astype(np.int8) / UNITS_PER_LLR / 2).astype(np.float32)


class Evidence(NamedTuple):
    even: float  # the sum of the votes of checks of even weight
    odd: float
    squares: float
    surplus: float  # satisfied checks less unsatisfied ones
    expected: float  # the surplus that the weights given to `weigh` predict

    def score(self, sign: int) -> float:
        """For the input times `sign`."""
        return self.even + sign * self.odd

    def deviations(self, sign: int) -> float:
        """The score in units of its standard deviation on noise."""
        return self.score(sign) / math.sqrt(self.squares) if self.squares > 0 else 0.0


def soften(checks: VisibleChecks, llrs: NDArray[np.int8], phase: int) -> NDArray[np.float32]:
    """tanh(LLR/2) of the code bits, if the first symbol is number `phase` of a period."""
    if checks.signs.size:
        llrs = llrs * np.resize(np.roll(checks.signs, -phase), llrs.size)
    return SOFT.take(llrs.view(np.uint8))


def weigh(
    checks: VisibleChecks, soft: NDArray[np.float32], phase: int, agreement: float = 0.0
) -> Evidence:
    """Every check that lies within `soft`, whose first symbol is number `phase` of a period.

    `agreement` is 1 − 2p, for a channel that turns symbols with probability p.
    """
    expected = agreement**checks.weights
    return Evidence(*_votes(soft, -phase, checks.period, checks.starts, checks.taps, expected))


def is_decodable(checks: VisibleChecks, llrs: NDArray[np.int8], symbol: int, rate: float) -> bool:
    """Are `llrs`, from the code's `symbol` on, this code over a channel that can carry its rate?"""
    phase, agreement = symbol % checks.period, 1 - 2 * awgn.error_rate(awgn.shannon_limit(rate))
    evidence = weigh(checks, soften(checks, llrs, phase), phase, agreement)
    return evidence.deviations(1) > SURE and evidence.surplus > evidence.expected


@compiled
def _votes(
    soft: Any, first: int, period: int, starts: Any, taps: Any, predicted: Any
) -> tuple[float, float, float, float, float]:
    even = odd = squares = surplus = expected = 0.0
    for check in range(starts.size - 1):
        mine = taps[starts[check] : starts[check + 1]]
        total, lowest = 0.0, first if first + mine[0] >= 0 else first + period
        for base in range(lowest, soft.size - mine[-1], period):
            vote = 1.0
            for k in range(mine.size):
                vote *= soft[np.uint64(base + mine[k])]
            total, squares = total + vote, squares + vote * vote
            surplus += (vote > 0) - (vote < 0)
            expected += predicted[check] * (vote != 0)
        if mine.size % 2:
            odd += total
        else:
            even += total
    return even, odd, squares, surplus, expected
