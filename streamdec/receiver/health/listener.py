"""Keeping the input of a link that has no lock, to find out what its sender uses."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import LEAN, compiled, frozen_floats

Finding = TypeVar("Finding")

TAKE = 1 << 17  # values: 16 periods of the longest built-in code
_SECONDS_BETWEEN_STUDIES = 10


class Listener(Generic[Finding]):
    """Records the input in takes, which begin at even offsets so that I and Q stay paired.

    One thread pushes, and any may ask for a finding. `study` is slow, so it is repeated only when
    there is twice as much to study, or after a while.
    """

    def __init__(self, study: Callable[[NDArray[np.float32]], Finding]) -> None:
        self._study = study
        self._whole = self._filling = np.empty(0, np.uint16)
        self._filled = self._end = 0
        self._studies = _Studies[Finding]()

    def push(self, values: NDArray[Any], scale: float, offset: int, *, wanted: bool = True) -> None:
        """`offset` is the first value's. A jump, or input that is not `wanted`, starts anew."""
        if self._filling.size and (offset != self._end or not wanted):
            self._whole = self._filling = np.empty(0, np.uint16)
            self._filled, self._studies = 0, _Studies()
        if not wanted:
            return
        self._end = offset + values.size
        if values.size > 2 * TAKE:
            values, offset, self._filled = values[-TAKE - 1 :], self._end - TAKE - 1, 0
        values = values[0 if self._filled else offset % 2 :]
        while values.size:
            if not self._filled:
                self._filling = np.empty(TAKE, np.uint16)
            part, values = values[: TAKE - self._filled], values[TAKE - self._filled :]
            if values.size < TAKE:  # or the next take replaces this one at once
                _keep(part, scale, self._filling[self._filled :])
            self._filled = (self._filled + part.size) % TAKE
            if not self._filled:
                self._whole = self._filling

    def finding(self) -> Callable[[], Finding]:
        """Of the input so far. Later pushes do not change what it reads."""
        take = self._whole if self._whole.size else self._filling[: self._filled]
        return partial(self._studies.of, take, self._study)


class _Studies(Generic[Finding]):
    def __init__(self) -> None:
        self._size, self._due = -1, -math.inf

    def of(self, take: NDArray[np.uint16], study: Callable[[Any], Finding]) -> Finding:
        if (
            take.size > 2 * self._size
            or take.size == TAKE > self._size
            or time.monotonic() > self._due
        ):
            values = (take.astype(np.uint32) << 16).view(np.float32)
            self._finding = study(np.nan_to_num(values, posinf=0, neginf=0))
            self._size, self._due = take.size, time.monotonic() + _SECONDS_BETWEEN_STUDIES
        return self._finding


def _keep(values: NDArray[Any], scale: float, take: NDArray[np.uint16]) -> None:
    with np.errstate(all="ignore"):
        if values.dtype.itemsize > 4:  # these may be beyond float32 until they are scaled
            values, scale = values * scale, 1.0
        _upper_halves(frozen_floats(values), scale, take)


@compiled(**LEAN)
def _upper_halves(values: Any, scale: float, out: Any) -> None:
    """Of float32s. They keep the whole range in half the memory, and three digits are plenty."""
    factor = np.float32(scale)
    for k in range(values.size):
        out[k] = np.float32(values[k] * factor).view(np.uint32) >> 16
