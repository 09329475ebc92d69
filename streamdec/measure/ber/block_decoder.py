"""The paper's block decoder: flooding sum-product that stops at a zero syndrome.

Frames sit side by side, one to a SIMD lane: every innermost loop runs over the lanes. A frame that
has finished hands its lane to the next. Values are likelihood ratios P(0)/P(1), so that there is
no exp and no log.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled

ITERATIONS = 100

_LANES = 32
_ONE = np.float32(1)
# A posterior and a message together stay below an LLR of 87, where float32 ends.
_MESSAGE_LIMIT = 21
_LEAST_DOUBT = np.float32(math.exp(-_MESSAGE_LIMIT))
_SUREST_ZERO, _SUREST_ONE = np.float32(math.exp(64)), np.float32(math.exp(-64))

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]


def decode_frames(code: Code, llrs: Floats, iterations: int = ITERATIONS) -> NDArray[np.uint8]:
    """Decide every bit of a code without memory. Each row of `llrs` is one frame's symbols."""
    ratios = np.clip(llrs, -_MESSAGE_LIMIT, _MESSAGE_LIMIT, dtype=np.float32)
    np.exp(ratios, out=ratios)
    check, bit, _ = code.edges.T
    first_edges = np.append(np.unique(check, return_index=True)[1], check.size)
    decided = np.empty((len(llrs), code.period_bits), np.uint8)
    _decode(ratios, np.flatnonzero(code.transmitted), first_edges, bit.copy(), iterations, decided)
    return decided


@compiled
def _decode(
    ratios: Floats,
    transmitted: Indices,
    first_edges: Indices,
    bit_of: Indices,
    iterations: int,
    decided: NDArray[np.uint8],
) -> None:
    frames, length = decided.shape
    channel = np.ones((length, _LANES), np.float32)
    posterior, updated = channel.copy(), channel.copy()
    message = np.ones((bit_of.size, _LANES), np.float32)
    scratch = np.empty((3, np.diff(first_edges).max() + 1, _LANES), np.float32)
    hard, broken = np.zeros((length, _LANES), np.uint8), np.zeros(_LANES, np.uint8)
    frame_in, age = np.full(_LANES, -1), np.zeros(_LANES, np.int32)
    started = finished = 0
    while finished < frames:
        for lane in range(_LANES):
            if frame_in[lane] < 0 and started < frames:
                for bit in range(length):
                    posterior[bit, lane] = 1
                for symbol, bit in enumerate(transmitted):
                    channel[bit, lane] = posterior[bit, lane] = ratios[started, symbol]
                frame_in[lane], age[lane] = started, 0
                started += 1

        _copy(channel.reshape(-1), updated.reshape(-1))
        _iterate(first_edges, bit_of, age, posterior, message, updated, scratch)
        posterior, updated = updated, posterior
        _find_broken_frames(first_edges, bit_of, posterior, hard, broken)

        for lane in range(_LANES):
            age[lane] += 1
            if frame_in[lane] >= 0 and (age[lane] == iterations or not broken[lane]):
                for bit in range(length):
                    decided[frame_in[lane], bit] = hard[bit, lane]
                frame_in[lane] = -1
                finished += 1


@compiled(error_model="numpy")
def _iterate(
    first_edges: Indices,
    bit_of: Indices,
    age: NDArray[np.int32],
    posterior: Floats,
    message: Floats,
    updated: Floats,
    scratch: Floats,
) -> None:
    """Renew every message from `posterior`, and multiply it into `updated`.

    A doubt is the probability that a sign is wrong, and here carries that sign as its own.
    """
    doubt, before, after = scratch[0], scratch[1], scratch[2]
    for check in range(first_edges.size - 1):
        first, degree = first_edges[check], first_edges[check + 1] - first_edges[check]
        for lane in range(_LANES):
            before[0, lane], after[degree, lane] = _LEAST_DOUBT, 0
        for k in range(degree):
            bit = bit_of[first + k]
            for lane in range(_LANES):
                zero, one = posterior[bit, lane], message[first + k, lane]
                one = one if age[lane] else _ONE  # a new frame has heard nothing yet
                doubt[k, lane] = math.copysign(min(zero, one) / (zero + one), zero - one)
            for lane in range(_LANES):
                before[k + 1, lane] = _of_sum(before[k, lane], doubt[k, lane])
        for k in range(degree - 1, -1, -1):
            bit = bit_of[first + k]
            for lane in range(_LANES):
                after[k, lane] = _of_sum(after[k + 1, lane], doubt[k, lane])
            for lane in range(_LANES):
                others = _of_sum(before[k, lane], after[k + 1, lane])
                wrong, right = abs(others), _ONE - abs(others)
                ratio = (right if others > 0 else wrong) / (wrong if others > 0 else right)
                message[first + k, lane] = ratio
                updated[bit, lane] = max(min(updated[bit, lane] * ratio, _SUREST_ZERO), _SUREST_ONE)


@compiled
def _of_sum(p: np.float32, q: np.float32) -> np.float32:
    """The signed doubt of the sum of two bits: it is wrong if exactly one of them is."""
    size = abs(p) * (_ONE - abs(q) - abs(q)) + abs(q)
    return np.float32(math.copysign(size, p) * math.copysign(_ONE, q))


@compiled
def _find_broken_frames(
    first_edges: Indices,
    bit_of: Indices,
    posterior: Floats,
    hard: NDArray[np.uint8],
    broken: NDArray[np.uint8],
) -> None:
    ratios, bits = posterior.reshape(-1), hard.reshape(-1)
    for k in range(ratios.size):
        bits[k] = ratios[k] < _ONE
    # Eight lanes to a word.
    words, broken_words = hard.view(np.uint64), broken.view(np.uint64)
    for word in range(_LANES // 8):
        unsatisfied = np.uint64(0)
        for check in range(first_edges.size - 1):
            parity = np.uint64(0)
            for edge in range(first_edges[check], first_edges[check + 1]):
                parity ^= words[bit_of[edge], word]
            unsatisfied |= parity
        broken_words[word] = unsatisfied


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for k in range(source.size):  # numba's slice assignment does not vectorise
        target[k] = source[k]
