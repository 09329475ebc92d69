"""The checks that can be tested on received symbols, before any decoding.

A check that holds a punctured bit says nothing by itself. Adding other checks to it cancels the
punctured bits, and leaves a longer check on transmitted ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code

_HEAVIEST = 160  # a longer check is satisfied half the time on any real channel


class VisibleChecks(NamedTuple):
    """One period's, lightest first. Check j holds the symbols `taps[starts[j] : starts[j + 1]]`."""

    starts: NDArray[np.uint32]
    taps: NDArray[np.uint32]  # rising, and counted from the start of the oldest one's period
    period: int  # in symbols
    span: int  # above every tap
    signs: NDArray[np.int8]  # that take the mask off a period's symbols; empty if it has none

    @property
    def weights(self) -> NDArray[np.int64]:
        return np.diff(self.starts).astype(np.int64)

    @property
    def show_polarity(self) -> bool:
        """Inverting the stream breaks a check of odd weight, and no other."""
        return bool((self.weights % 2).any())

    def lightest(self) -> "VisibleChecks":
        """Without those that are much heavier than the first, and so say far less."""
        count = int(np.searchsorted(self.weights, 1.25 * self.weights[:1].sum(), "right"))
        return self._replace(starts=self.starts[: count + 1])


@lru_cache(maxsize=16)
def visible_checks(code: Code) -> VisibleChecks:
    symbol_of, period = (np.cumsum(code.transmitted) - 1).tolist(), code.period_symbols
    checks = []
    for bits in _without_punctured_bits(code):
        places = (divmod(bit, code.period_bits) for bit in sorted(bits))
        symbols = [periods * period + symbol_of[bit] for periods, bit in places]
        checks.append([symbol - symbols[0] // period * period for symbol in symbols])
    # Scrambled, so that the first few are spread over the period.
    order = sorted(range(len(checks)), key=lambda j: (len(checks[j]), j * 0.618034 % 1))
    starts = np.cumsum([0, *(len(checks[j]) for j in order)]).astype(np.uint32)
    taps = np.array([tap for j in order for tap in checks[j]], np.uint32)
    signs = code._signs if code._is_masked else code._signs[:0]
    return VisibleChecks(starts, taps, period, int(taps.max(initial=0)) + 1, signs)


def _without_punctured_bits(code: Code) -> list[set[int]]:
    """Checks as sets of stream positions. Punctured bits are solved for as a decoder would."""
    length, punctured = code.period_bits, set(code.punctured.tolist())
    waiting: list[set[int]] = [set() for _ in range(code.period_checks)]
    for check, bit, delay in code.edges.tolist():
        waiting[check].add(bit - delay * length)
    waiting.sort(key=len)
    solved: dict[int, set[int]] = {}  # a punctured bit of period 0: a check with no other
    visible = []
    while True:
        unsolved, known = [], set(solved)
        for bits in waiting:
            hidden = [bit for bit in bits if bit % length in punctured]
            unknown = [bit for bit in hidden if bit % length not in solved]
            # Building only on earlier rounds keeps the checks short.
            if len(unknown) > 1 or sum(bit % length not in known for bit in hidden) > 1:
                unsolved.append(bits)
                continue
            for bit in set(hidden).difference(unknown):
                bits = bits ^ {other + bit - bit % length for other in solved[bit % length]}
            if not 0 < len(bits) <= _HEAVIEST:
                continue
            if unknown:
                periods, bit = divmod(unknown[0], length)
                solved[bit] = {other - periods * length for other in bits}
            else:
                visible.append(bits)
        if len(solved) == len(known):
            return visible
        waiting = unsolved
