"""Telling a code's twin orientations apart by what its bits hold, and saying when nothing can."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from streamdec.framing.bits import Bits
from streamdec.framing.differential import Postcoder
from streamdec.framing.modulation import Orientation
from streamdec.receiver.report import Output
from streamdec.receiver.sync.twins import Twin

_REMEMBERED_BITS = 256  # enough for any test, however the bits are cut


class TwinResolver:
    """Corrects the bits for the twin that they came from. While `is_open`, it may be any.

    `fits` says whether some bits are what the sender sends, if anything is known about that.
    """

    def __init__(
        self, twins: tuple[Twin, ...], differential: bool, fits: Callable[[Bits], bool] | None
    ) -> None:
        self._differential, self._fits = differential, fits
        self._twins = [Twin(Orientation(), np.zeros(1, np.uint8))]
        for twin in twins:
            if not any(self._give_the_same_data(twin, other) for other in self._twins):
                self._twins.append(twin)
        self._can_correct = all(twin.flips is not None for twin in self._twins)
        self._start_tells = all(twin.shows_at_start for twin in self._twins)
        self.begin(is_known=False)

    @property
    def orientation(self) -> Orientation:
        """Of the decoded stream, against the one that was sent."""
        return self._chosen.orientation

    @cached_property
    def advice(self) -> str:
        """For an operator, while it is open."""
        names = " or ".join(f"'{twin.orientation}'" for twin in self._twins[1:])
        cures = ["use a window code"]
        if self._can_correct:
            cures.append("send packets or a reference")
        if self._start_tells:
            cures.append("receive the stream from its start")
        if all(twin.flips is not None and twin.flips.all() for twin in self._twins[1:]):
            cures.insert(0, "give --differential at both ends")
        return (
            f"the bits are ambiguous, as the code looks the same in the orientation {names}; "
            f"to settle that, {', or '.join(cures)}"
        )

    def begin(self, *, is_known: bool) -> None:
        """Other bits follow, whose orientation `is_known` if their start showed it."""
        self._chosen = self._twins[0]
        self._recent: Bits = np.empty(0, np.uint8)
        self._recent_end = 0
        self.is_open = len(self._twins) > 1 and not (is_known and self._start_tells)

    def correct(self, output: Output) -> None:
        """Changes it in place."""
        if len(self._twins) == 1:
            return
        if self._fits and self._can_correct and (self.is_open or output.disturbed):
            self._test(output, self._fits)
        self.is_open |= output.disturbed
        output.ambiguous = self.is_open
        output.bits = self._flipped(output.bits, output.offset, self._chosen)

    def _test(self, output: Output, fits: Callable[[Bits], bool]) -> None:
        follows = self._recent_end == output.offset
        bits = np.concatenate([self._recent, output.bits]) if follows else output.bits
        self._recent = (bits[:0] if output.disturbed else bits[-_REMEMBERED_BITS:]).copy()
        self._recent_end = output.offset + output.bits.size
        for twin in self._chosen, *(twin for twin in self._twins if twin is not self._chosen):
            tried = self._flipped(bits, self._recent_end - bits.size, twin)
            if fits(Postcoder().decode(tried) if self._differential else tried):
                self._chosen, self.is_open = twin, False
                return

    def _flipped(self, bits: Bits, offset: int, twin: Twin) -> Bits:
        if twin is self._twins[0] or twin.flips is None:
            return bits
        flips = np.roll(twin.flips, -(offset % twin.flips.size))
        return bits ^ np.resize(flips, bits.size)

    def _give_the_same_data(self, one: Twin, other: Twin) -> bool:
        if one.flips is None or other.flips is None:
            return False
        difference = one.flips ^ other.flips
        return not difference.any() or (self._differential and bool(difference.all()))
