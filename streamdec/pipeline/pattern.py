"""Positions that repeat with a code's period: the information bits, or the transmitted ones."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import compiled
from streamdec.jit.simd import Memory, Value, operation, permuted, where

_GROUP = 16  # bytes that one shuffle instruction sorts
_BLOCK = 32
_SHORTEST_TABLE = 1024  # short periods are repeated, so that inner loops run long


class Pattern:
    def __init__(self, mask: NDArray[np.bool_]) -> None:
        whole_groups = math.lcm(mask.size, _GROUP)
        mask = np.resize(mask, whole_groups * -(-_SHORTEST_TABLE // whole_groups))
        groups = mask.reshape(-1, _GROUP)
        self._marked_first = np.argsort(~groups, axis=1, kind="stable").astype(np.uint8)
        self._ranks = np.where(groups, groups.cumsum(axis=1) - 1, -1).astype(np.int8)
        self._marked_per_group = groups.sum(axis=1, dtype=np.uint8)
        self._period = mask.size
        self._marked = np.flatnonzero(mask).astype(np.uint32)
        self._marked_before = np.append(0, np.cumsum(mask)).astype(np.uint32)
        self.is_everything = bool(mask.all())
        # A code that is lifted by 32 marks whole blocks, which need no sorting.
        blocks = mask[: mask.size // _BLOCK * _BLOCK : _BLOCK]
        has_blocks = np.array_equal(blocks.repeat(_BLOCK), mask)
        self._blocks = (np.flatnonzero(blocks) * _BLOCK).astype(np.uint32) if has_blocks else None

    def count(self, n: int) -> int:
        """How many of the stream's first n positions are marked."""
        periods, phase = divmod(n, self._period)
        before: int = self._marked_before.item(phase)
        return periods * self._marked.size + before

    def position(self, k: int) -> int:
        """The stream index of marked position number k."""
        periods, index = divmod(k, self._marked.size)
        return periods * self._period + int(self._marked[index])

    def decisions(self, posteriors: NDArray[Any], start: int) -> NDArray[np.uint8]:
        """The bits at the marked positions, where `posteriors` begins at stream index `start`."""
        if self.is_everything:
            return (posteriors < 0).view(np.uint8)
        phase = start % self._period
        count = self.count(phase + posteriors.size) - self.count(phase)
        bits = np.empty(count + _GROUP, np.uint8)  # a shuffle writes a whole group
        posteriors = np.ascontiguousarray(posteriors)
        if self._blocks is not None and not (phase | posteriors.size) % _BLOCK:
            first = self.count(phase) // _BLOCK
            _gather_blocks(posteriors, self._blocks, self._period, phase, first, bits[:count])
        else:
            _gather_signs(posteriors, self._marked_first, self._marked_per_group, phase, bits)
        return bits[:count]

    def spread(self, values: NDArray[Any], into: NDArray[Any], start: int) -> None:
        """Write `values` to the marked positions of `into`, which begins at index `start`."""
        phase = start % self._period
        if values.size != self.count(phase + into.size) - self.count(phase):
            raise IndexError("not one value per marked position")
        _scatter(np.ascontiguousarray(values), self._ranks, self._marked_per_group, phase, into)


@operation
def _gather_group(
    _: str, posteriors: Memory, at: Value, orders: Memory, group: Value, bits: Memory, kept: Value
) -> None:
    signs = where((posteriors + at).load(_GROUP) < 0, bits.constant([1] * _GROUP), 0)
    (bits + kept).store(permuted(signs, (orders + group * _GROUP).load(_GROUP)))


@compiled
def _gather_signs(
    posteriors: NDArray[Any], orders: NDArray[Any], counts: NDArray[Any], phase: int, bits: Any
) -> None:
    kept, group, at = 0, phase // _GROUP, -(phase % _GROUP)
    while at < posteriors.size:
        run = min((posteriors.size - at) // _GROUP, counts.size - group)
        if at >= 0 and run:
            for k in range(run):
                _gather_group("", (posteriors, at + k * _GROUP, orders, group + k, bits, kept))
                kept += counts[np.uint64(group + k)]
        else:  # a group cut by either end
            run = 1
            for k in range(counts[group]):
                position = at + orders[group, k]
                if position >= 0 and position < posteriors.size:
                    bits[kept] = posteriors[position] < 0
                    kept += 1
        at, group = at + run * _GROUP, (group + run) % counts.size


@operation
def _gather_block(_: str, posteriors: Memory, at: Value, bits: Memory, kept: Value) -> None:
    (bits + kept).store(where((posteriors + at).load(_BLOCK) < 0, bits.constant([1] * _BLOCK), 0))


@compiled
def _gather_blocks(
    posteriors: NDArray[Any], blocks: NDArray[Any], period: int, phase: int, block: int, bits: Any
) -> None:
    for kept in range(0, bits.size, _BLOCK):
        if block == blocks.size:
            block, phase = 0, phase - period
        _gather_block("", (posteriors, blocks[np.uint64(block)] - phase, bits, kept))
        block += 1


@operation
def _scatter_group(
    _: str, values: Memory, taken: Value, ranks: Memory, group: Value, stream: Memory, at: Value
) -> None:
    rank = (ranks + group * _GROUP).load(_GROUP)
    placed = permuted((values + taken).load(_GROUP), rank & (_GROUP - 1))
    (stream + at).store(where(rank < 0, (stream + at).load(_GROUP), placed))


@compiled
def _scatter(
    values: NDArray[Any], ranks: NDArray[Any], counts: NDArray[Any], phase: int, stream: Any
) -> None:
    taken, group = 0, phase // _GROUP
    for at in range(-(phase % _GROUP), stream.size, _GROUP):
        if at >= 0 and taken + _GROUP <= values.size:
            _scatter_group("", (values, taken, ranks, group, stream, at))
            taken += counts[np.uint64(group)]
        else:  # too near either end for whole vectors
            for k in range(max(0, -at), min(_GROUP, stream.size - at)):
                if ranks[group, k] >= 0:
                    stream[at + k] = values[taken]
                    taken += 1
        group = group + 1 if group + 1 < counts.size else 0
