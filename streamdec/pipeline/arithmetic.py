"""The three arithmetics: how each stores an LLR, and its check update."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.pipeline import sum_product
from streamdec.pipeline.check import Check
from streamdec.pipeline.min_sum import (
    CORRECTED_MIN_SUM,
    MIN_STAR,
    MIN_SUM,
    WINDOW_MIN_SUM,
    IntegerRule,
)
from streamdec.pipeline.settings import DecoderSettings


@dataclass(frozen=True)
class Arithmetic:
    """LLRs as integers."""

    dtype: np.dtype[Any]
    update: Callable[[Check], None]
    units_per_llr: float
    channel_limit: float
    known_zero: float
    erasure: float = 0  # also the message that says nothing
    thorough_update: Callable[[Check], None] | None = None  # slower, for a hard channel

    @property
    def certainties(self) -> tuple[float, float, float]:
        """A certain 0, a certain 1, and an erasure."""
        return self.known_zero, -self.known_zero, self.erasure

    def stored(self, llrs: NDArray[Any]) -> NDArray[Any]:
        """LLRs × units_per_llr as this arithmetic holds them, in the same memory."""
        return llrs

    def posteriors(self, stored: NDArray[Any]) -> NDArray[Any]:
        """LLRs × units_per_llr."""
        return stored


class RatioArithmetic(Arithmetic):
    """LLRs as likelihood ratios."""

    @property
    def certainties(self) -> tuple[float, float, float]:
        return self.known_zero, 1 / self.known_zero, self.erasure

    def stored(self, llrs: NDArray[Any]) -> NDArray[Any]:
        np.exp(llrs, out=llrs)
        return llrs

    def posteriors(self, stored: NDArray[Any]) -> NDArray[Any]:
        np.log(stored, out=stored)
        return stored


def _integers(dtype: type[np.signedinteger[Any]], rule: IntegerRule) -> Arithmetic:
    largest = np.iinfo(dtype).max
    return Arithmetic(np.dtype(dtype), rule.update, rule.units_per_llr, rule.channel_limit, largest)


def _window_min_sum(*, is_lossless: bool) -> Arithmetic:
    usual, thorough = (
        replace(rule, is_lossless=is_lossless) for rule in (WINDOW_MIN_SUM, CORRECTED_MIN_SUM)
    )
    return replace(_integers(np.int8, usual), thorough_update=thorough.update)


ARITHMETICS = {
    "min-sum": _integers(np.int8, MIN_SUM),
    "min-star": _integers(np.int16, MIN_STAR),
    "sum-product": RatioArithmetic(
        np.dtype(np.float32),
        sum_product.update,
        units_per_llr=1,
        channel_limit=sum_product.CHANNEL_LIMIT,
        known_zero=math.exp(sum_product.POSTERIOR_LIMIT),
        erasure=1,
    ),
}
WINDOW_ARITHMETICS = ARITHMETICS | {
    "min-sum": _window_min_sum(is_lossless=False),
    "lossless min-sum": _window_min_sum(is_lossless=True),
}


def arithmetic_for(settings: DecoderSettings) -> Arithmetic:
    arithmetics = WINDOW_ARITHMETICS if settings.schedule == "window" else ARITHMETICS
    return arithmetics[settings.algorithm]
