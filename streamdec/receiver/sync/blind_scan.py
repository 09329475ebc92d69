"""Grading the code's phase and orientation in a window of symbols.

A sieve tries every phase on hard decisions. It packs the window into words, a bit for each stride
of about one constraint length, so that a few XORs test a check in 32 strides at once, and vector
lanes hold the phases. Soft evidence then decides among the few that stand out. It has to: one
symbol off, a quasi-cyclic code still satisfies most of its checks.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit.compiled import compiled
from streamdec.receiver import awgn
from streamdec.receiver.sync.alignment import Phase
from streamdec.receiver.sync.soft_parity import CLEAR_LEAD, DESIGN_MARGIN_DB, soften, weigh
from streamdec.receiver.sync.visible_checks import visible_checks

STRIDES = 32
_LONGEST_STRIDE = 16  # constraint lengths, for codes too short to show within one
_FINALISTS = 8  # and twice as many among several views, for twins
# In standard deviations on noise: to show reliably, to pass the sieve, and to be believed.
_ENOUGH, _WANTED, _PROMISING, _CERTAIN = 6.0, 10.0, 4.2, 6.5
_CLOSE = 1.0  # to the best in the sieve, for a phase to be weighed against it


class Sieve:
    def __init__(self, code: Code, has_signs: bool) -> None:
        self.checks = checks = visible_checks(code)
        self._show_polarity = has_signs and checks.show_polarity
        agreement = 1 - 2 * awgn.error_rate(awgn.shannon_limit(code.rate) + DESIGN_MARGIN_DB)
        # The squared deviations that a period's first checks yield. Heavy ones only add noise.
        surplus = np.cumsum(agreement**checks.weights)
        yields = np.append(1e-12, surplus**2 / np.arange(1, surplus.size + 1))
        self._yields = yields[: yields.argmax() + 1]
        periods = code.constraint_length // code.period_bits
        needed = math.ceil(_ENOUGH**2 / self._yields[-1] / STRIDES)
        self.stride = checks.period * max(periods, min(needed, _LONGEST_STRIDE * periods))
        self.window = self.length(STRIDES)

    def length(self, strides: int) -> int:
        return int(strides * self.stride + self.checks.span)

    def find(
        self,
        views: NDArray[np.int8],
        present: Phase | None = None,
        *,
        likely: int | None = None,
        last_chance: bool = False,
    ) -> Phase | None:
        """The phase that the views show, if it clearly beats `present`.

        It must clearly beat all others too, unless no much longer window will come. A close call
        goes to the symbol that was `likely` beforehand, and one between twins to the present view.
        """
        finalists = self._finalists(views, present, _WANTED)
        if len(finalists) > 1:  # neighbours differ in few checks, which a sample may miss
            finalists = self._finalists(views, present, math.inf)
        if not finalists or finalists == [present]:
            return None
        soft = cache(lambda view: soften(self.checks, views[view], 0))  # there is no mask
        evidence = cache(lambda symbol, view: weigh(self.checks, soft(view), symbol))

        def score(phase: Phase) -> float:
            return evidence(phase.symbol, phase.view).score(phase.sign)

        finalists.sort(key=lambda phase: (phase.view != (present and present.view), phase.view))
        best = max(finalists, key=score)
        if evidence(best.symbol, best.view).deviations(best.sign) < _CERTAIN:
            return None
        # 1 for true LLRs, and less where they promise too much.
        calibration = min(1.0, score(best) / evidence(best.symbol, best.view).squares)
        bar = score(best) - CLEAR_LEAD / calibration
        if present and score(present) > bar:
            return None
        close = [phase for phase in finalists if score(phase) > bar]
        is_short = not last_chance and views.shape[1] < self.length(STRIDES * 3 // 4)
        if is_short and len({phase.symbol for phase in close}) > 1:
            return None
        symbol = likely if any(phase.symbol == likely for phase in close) else best.symbol
        return next(phase for phase in close if phase.symbol == symbol)

    def _finalists(
        self, views: NDArray[np.int8], present: Phase | None, wanted: float
    ) -> list[Phase]:
        """The phases that stand out, on enough checks to show `wanted` standard deviations."""
        starts, taps, period, span, _ = self.checks
        strides = min(STRIDES, (views.shape[1] - span) // self.stride)
        if strides < 1 or self._yields.size == 1:
            return []
        periods = strides * self.stride // period
        count = min(self._yields.size - 1, int(self._yields.searchsorted(wanted**2 / periods)))
        surplus, scratch = np.zeros((len(views), 2, period), np.int32), np.empty(period, np.uint32)
        for llrs, sums in zip(views, surplus, strict=True):
            words = np.zeros(self.stride + span, np.uint32)
            _tally(llrs, strides, self.stride, starts[: count + 1], taps, words, scratch, sums)
        # Constant input satisfies every phase alike, so only what exceeds the mean counts.
        even, odd = (surplus - surplus.sum(axis=2, keepdims=True) / period).swapaxes(0, 1)
        signs = (1, -1) if self._show_polarity else (present.sign if present else 1,)
        scores = np.stack([even + sign * odd for sign in signs], axis=1)
        deviation, highest = math.sqrt(count * periods), scores.max()
        if highest < _PROMISING * deviation:
            return []
        close = np.flatnonzero(scores > highest - max(_CLOSE * deviation, highest / 4))
        best = close[
            np.argsort(-scores.flat[close], kind="stable")[: _FINALISTS * min(len(views), 2)]
        ]
        places = zip(*(axis.tolist() for axis in np.unravel_index(best, scores.shape)), strict=True)
        return [Phase(-start % period, signs[sign], view) for view, sign, start in places]


sieve_for = lru_cache(maxsize=16)(Sieve)


@compiled
def _tally(
    llrs: Any,
    strides: int,
    stride: int,
    starts: Any,
    taps: Any,
    words: Any,
    parity: Any,
    surplus: Any,
) -> None:
    """Satisfied less unsatisfied checks, by [weight mod 2, where in `llrs` a period starts]."""
    period = parity.size
    for bit in range(strides):
        part, mask = llrs[bit * stride :], np.uint32(1 << bit)
        for k in range(words.size):
            words[k] |= mask if part[k] < 0 else np.uint32(0)
    for base in range(0, stride, period):
        for check in range(starts.size - 1):
            for k in range(period):
                parity[k] = 0
            for edge in range(starts[check], starts[check + 1]):
                shifted = words[base + taps[edge] :]
                for k in range(period):
                    parity[k] ^= shifted[k]
            sums = surplus[(starts[check + 1] - starts[check]) % 2]
            for k in range(period):
                ones = np.uint32(parity[k] - (parity[k] >> 1 & 0x55555555))
                ones = np.uint32((ones & 0x33333333) + (ones >> 2 & 0x33333333))
                ones = np.uint32(np.uint32((ones + (ones >> 4)) & 0x0F0F0F0F) * 0x01010101)
                sums[k] += strides - 2 * (ones >> 24)
