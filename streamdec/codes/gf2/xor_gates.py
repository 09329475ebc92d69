"""Sums over GF(2) as XOR gates, which work on an array with one bit a byte."""

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.gf2.words import Indices
from streamdec.jit.compiled import compiled

# Every gate has this many inputs, so that the loop has no branch to mispredict.
FAN_IN = 6

Gates = NDArray[np.uint32]  # rows of (output, inputs...)


def gates_for(outputs: Indices, counts: Indices, inputs: Indices, zero: int) -> Gates:
    """Each output is the sum of the next `counts` inputs. `zero` is a place that stays 0.

    A long sum takes several gates, of which all but the first add to the output.
    """
    sizes = np.maximum(1, -(-(counts - 1) // (FAN_IN - 1)))
    firsts = np.cumsum(sizes) - sizes
    gates = np.full((sizes.sum(), 1 + FAN_IN), zero, np.uint32)
    gates[:, :2] = outputs.repeat(sizes)[:, None]
    gates[firsts, 1] = zero
    term = np.arange(inputs.size) - (np.cumsum(counts) - counts).repeat(counts)
    gate = np.maximum(term - 1, 0) // (FAN_IN - 1)
    gates[firsts.repeat(counts) + gate, 1 + term - gate * (FAN_IN - 1)] = inputs
    return gates


@compiled
def run_gates(gates: Gates, bits: NDArray[np.uint8]) -> None:
    for k in range(len(gates)):
        parity = bits[gates[k, 1]]
        for term in range(2, 1 + FAN_IN):
            parity ^= bits[gates[k, term]]
        bits[gates[k, 0]] = parity
