"""When to search for the code, and what the start of a stream reveals.

Searches happen at set offsets in the stream, so how it is cut into messages changes nothing.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.link import awgn
from streamdec.link.evidence import opening, soften, weigh
from streamdec.link.markers import marker_search_for
from streamdec.link.search import TURNS, Phase, search_for
from streamdec.link.tape import Tape
from streamdec.link.visible import visible_checks

_FIRST_TURNS = 2
_SHORTEST_PAUSE = 8  # turns between searches while the decoder runs
_LONGEST_PAUSE = 2  # windows, after markers that the checks did not bear out
# In standard deviations on noise, for a single guess.
_LIKELY, _SURE = 2.5, 4.0


class Alignment(NamedTuple):
    """The symbol at offset n is the code's symbol n + `shift`, times `sign`."""

    shift: int = 0
    sign: int = 1


class Synchroniser(ABC):
    """`window` is the most symbols that one search reads, and `due` the offset of the next."""

    def __init__(self, code: Code, window: int, first_search: int) -> None:
        self._checks, self._period = visible_checks(code), code.period_symbols
        self._least_agreement = 1 - 2 * awgn.error_rate(awgn.shannon_limit(code.rate))
        self.window, self._first_search = window, first_search
        self.restart(0)

    def restart(self, offset: int) -> None:
        self.held_from = offset  # earlier symbols have been given up
        self.due = offset + self._first_search
        self._trouble_from: int | None = None

    @abstractmethod
    def acquire(self, tape: Tape, *, final: bool) -> tuple[Alignment, int] | None:
        """The first alignment of a stream, and the offset at which it became known."""

    @abstractmethod
    def recheck(self, tape: Tape, offset: int, now: int, present: Alignment) -> Alignment | None:
        """The trouble lasts to `offset`, with input up to `now`. Has the code moved?"""

    def relax(self) -> None:
        """The decoder is doing well."""
        self._trouble_from = None

    def worry(self, offset: int) -> None:
        """The decoder is in trouble from `offset` on."""
        if self._trouble_from is None:
            self._trouble_from = max(offset, self.held_from)

    def opening_sign(self, llrs: NDArray[np.int8]) -> int:
        """1 if the encoder started at the first of `llrs`, −1 if also inverted, or else 0."""
        soft = soften(self._checks, llrs[: self._checks.span], 0)
        upright, inverted = opening(self._checks, soft), opening(self._checks, -soft)
        if inverted > max(upright, 0) + _SURE:
            return -1
        return int(upright > _LIKELY)

    def vouches_for(self, llrs: NDArray[np.int8], symbol: int, sign: int) -> bool:
        """Are `llrs`, from the code's `symbol` on, this code over a channel that can carry it?"""
        phase = symbol % self._period
        soft = soften(self._checks, llrs, phase)
        evidence = weigh(self._checks, sign * soft, phase, self._least_agreement)
        return evidence.deviations(1) > _SURE and evidence.surplus > evidence.expected

    def _may_open(self, llrs: NDArray[np.int8]) -> bool:
        """Where no phase stands out, a stream may still start at symbol 0: if it opens with a
        long run of zero bits, which fits every phase, or is too short to tell."""
        if llrs.size < self._first_search:
            return True
        return weigh(self._checks, soften(self._checks, llrs, 0), 0).deviations(1) > _SURE

    def _phase_at(self, offset: int, alignment: Alignment) -> Phase:
        return Phase((offset + alignment.shift) % self._period, alignment.sign)

    def _slipped(self, present: Alignment, offset: int, phase: Phase) -> Alignment:
        """By the smallest slip that puts `phase` at `offset`, so that later bits keep theirs."""
        half, self._trouble_from = self._period // 2, None
        slip = (phase.symbol - offset - present.shift + half) % self._period - half
        return Alignment(present.shift + slip, phase.sign)


class BlindSynchroniser(Synchroniser):
    """Searches by the code's parity checks alone, in windows that grow."""

    def __init__(self, code: Code) -> None:
        self._search = search = search_for(code)
        super().__init__(code, search.window, search.length(_FIRST_TURNS))

    def acquire(self, tape: Tape, *, final: bool) -> tuple[Alignment, int] | None:
        while self.due <= tape.end or final:
            now, last = min(self.due, tape.end), self.due >= tape.end and final
            start = max(self.held_from, now - self.window)
            likely = (start - tape.origin) % self._period  # if the stream began at symbol 0
            if phase := self._search.find(tape.read(start, now), likely=likely, last_chance=last):
                return Alignment((phase.symbol - start) % self._period, phase.sign), now
            turns = (self.due - tape.origin - self._checks.span) // self._search.turn
            if last or turns >= 2 * TURNS:
                if self.held_from == tape.origin and self._may_open(tape.read(tape.origin, now)):
                    return Alignment(-tape.origin % self._period), now
                self.held_from = now if last else start
            if last:
                break
            self.due += min(turns, TURNS) * self._search.turn
        return None

    def recheck(self, tape: Tape, offset: int, now: int, present: Alignment) -> Alignment | None:
        if self._trouble_from is None or now < self.due:
            return None
        end = min(now, offset + self.window)
        start = max(self._trouble_from, end - self.window)
        if end - start < self._first_search:
            return None
        self.due = now + max(end - start - self._checks.span, _SHORTEST_PAUSE * self._search.turn)
        if not (phase := self._search.find(tape.read(start, end), self._phase_at(start, present))):
            return None
        if not self._checks.show_polarity:
            phase = phase._replace(sign=present.sign)
        return self._slipped(present, start, phase)


class MarkerSynchroniser(Synchroniser):
    """Searches by the code's markers, in a window that slides."""

    def __init__(self, code: Code) -> None:
        self._search = search = marker_search_for(code)
        super().__init__(code, search.window, search.window // 2)

    def restart(self, offset: int) -> None:
        super().restart(offset)
        self._weighed_at = offset, 0  # and the pause that followed

    def acquire(self, tape: Tape, *, final: bool) -> tuple[Alignment, int] | None:
        while self._skip_to_promising(tape, None) <= tape.end:
            now = self.due
            if found := self._find(tape, now, None):
                self._hold_for(now, tape)
                return Alignment((found[1].symbol - found[0]) % self._period, found[1].sign), now
        self._hold_for(min(self.due, tape.end), tape)
        if final:
            if self.held_from == tape.origin and self._may_open(tape.read(tape.origin, tape.end)):
                return Alignment(-tape.origin % self._period), tape.end
            self.held_from = tape.end
        return None

    def recheck(self, tape: Tape, offset: int, now: int, present: Alignment) -> Alignment | None:
        if self._trouble_from is None or now < self.due:
            return None
        self.due = now
        if self._skip_to_promising(tape, present) > now:
            return None
        found = self._find(tape, now, present)
        return found and self._slipped(present, *found)

    def _hold_for(self, now: int, tape: Tape) -> None:
        self.held_from = max(tape.origin, now - 2 * self.window)

    def _skip_to_promising(self, tape: Tape, present: Alignment | None) -> int:
        """Pass over the searches that would find nothing, as far as the input goes."""
        if self.due <= tape.end:
            start = max(tape.origin, self.due - self.window)
            phase = present and self._phase_at(start, present)
            llrs = tape.read(start, tape.end)
            self.due = start + self._search.first_promising(llrs, self.due - start, phase)
        return self.due

    def _find(self, tape: Tape, now: int, present: Alignment | None) -> tuple[int, Phase] | None:
        """An offset and its phase. Weighing is slow, so pauses grow while it is in vain."""
        start, stride = max(tape.origin, now - self.window), self._search.stride
        before = present and self._phase_at(start, present)
        phase, weighed = self._search.find(tape.read(start, now), before)
        last, pause = self._weighed_at
        pause = 2 * pause if now - last <= pause + stride else stride
        pause = stride if phase else min(max(pause, weighed * stride), _LONGEST_PAUSE * self.window)
        self._weighed_at, self.due = (now, pause), now + pause
        return phase and (start, phase)


def synchroniser_for(code: Code) -> Synchroniser:
    return MarkerSynchroniser(code) if code.markers.size else BlindSynchroniser(code)
