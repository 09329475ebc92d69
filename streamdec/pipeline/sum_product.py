"""Sum-product in float32, on likelihood ratios P(0)/P(1): no exp and no log.

A check works on each bit's doubt, the probability that its sign is wrong. Unlike tanh(L/2), that
keeps its precision however certain the bit is. Messages are stored as reciprocals, so that taking
one back is a product.
"""

import math

from streamdec.jit.simd import Value, Variable, larger, multiply_add, smaller, where
from streamdec.pipeline.check import Check

# As LLRs. A posterior and a message stay below 87, where float32 ends.
CHANNEL_LIMIT = 20.0
MESSAGE_LIMIT = 21.0
POSTERIOR_LIMIT = 64.0


def either(p: Value, q: Value) -> Value:
    """The probability that exactly one of two independent signs is wrong."""
    return multiply_add(p, multiply_add(q, -2, 1), q)


def update(check: Check) -> None:
    extrinsic, heard, doubt = check.per_edge(), check.per_edge(), check.per_edge()
    odd = Variable(check.constant(0) < 0)
    for edge in check.edges():
        old, frozen = check.old_message(edge), check.frozen_posterior(edge)
        extrinsic[edge] = check.posterior(edge) * old
        heard[edge] = extrinsic[edge] if frozen is None else frozen * old
        doubt[edge] = smaller(heard[edge], 1) / (heard[edge] + 1)
        odd.set(odd ^ (heard[edge] < 1))

    for edge, wrong in check.all_but_one(doubt, either, math.exp(-MESSAGE_LIMIT)):
        says_one, right = odd ^ (heard[edge] < 1), 1 - wrong
        message = where(says_one, wrong, right) / where(says_one, right, wrong)
        posterior = smaller(extrinsic[edge] * message, math.exp(POSTERIOR_LIMIT))
        posterior = larger(posterior, math.exp(-POSTERIOR_LIMIT))
        check.write(edge, posterior, extrinsic[edge] / posterior)
