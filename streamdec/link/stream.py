"""Following the code through consecutive symbols: finding it, decoding, and finding it again."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.link.audit import SOUND, Finding
from streamdec.link.delivery import Delivery
from streamdec.link.layout import layout_of
from streamdec.link.settings import LinkSettings
from streamdec.link.sync import Alignment, synchroniser_for
from streamdec.link.tape import UNITS_PER_LLR, Tape
from streamdec.link.track import Stretch, Track

_WARM_UP = 2  # constraint lengths that are decoded again before a new alignment takes over
_MOST_ERRORS_IN_PADDING = 0.15


class Stream:
    def __init__(self, code: Code, settings: LinkSettings, delivery: Delivery) -> None:
        self._code, self._searches, self._delivery = code, settings.sync, delivery
        self._layout = layout_of(code)
        self.sync = synchroniser_for(code)
        self.track = Track(code, settings, self.sync)
        depth = self.track.pipeline.delay + 2 * self.track.frame
        if settings.sync:
            depth = max(depth + (_WARM_UP + 1) * code.constraint_length, 2 * self.sync.window)
        self.tape = Tape(depth)
        self.aligned = False
        self._replay_until = 0  # before this offset the decoder reads from the tape

    def begin(self, offset: int, *, keep_alignment: bool = False) -> None:
        """The next symbol is at `offset`, and nothing before it is known."""
        self.tape.restart(offset)
        self.sync.restart(offset)
        self._replay_until = offset
        if not self._searches:
            self.aligned = True
            self.track.start(Alignment(), offset, known_past=offset == 0)
        elif keep_alignment and self.aligned:
            self.track.start(self.track.alignment, offset, known_past=False)
        else:
            self.aligned = False
        self._delivery.begin(offset, self.track.position if self.aligned else 0)

    def take(self, values: NDArray[np.float32], scale: float) -> None:
        """The next symbols, whose LLRs are values × scale."""
        self.tape.append(values, scale)
        if self.aligned or self._acquire(final=False):
            self._catch_up(values, scale)

    def drain(self) -> None:
        """Decide every symbol that can be decided."""
        if self.aligned or self._acquire(final=True):
            self._catch_up(np.empty(0, np.float32), 1.0)
            while not self._release_last(self.track.flush()):
                self._delivery.expect_end(math.inf, padded=False)
                self._catch_up(np.empty(0, np.float32), 1.0)
        self._delivery.skip_to(self.tape.end)

    def _acquire(self, *, final: bool) -> bool:
        found = self.sync.acquire(self.tape, final=final)
        start = self.sync.held_from
        self._delivery.skip_to(start)
        if found is None:
            if final or self.tape.end - self.tape.origin >= self.sync.window:
                self._delivery.locked = False
            return False
        alignment, self._replay_until = found
        opening = 0
        if start == self.tape.origin and (start + alignment.shift) % self._code.period_symbols == 0:
            llrs = self.tape.read(start, self._replay_until)
            opening = self.sync.opening_sign(llrs * np.int8(alignment.sign))
        if opening:
            alignment = alignment._replace(sign=alignment.sign * opening)
            self._delivery.payload.trust_polarity()
        self.track.start(alignment, start, known_past=bool(opening))
        self.aligned, self._delivery.locked = True, None
        return True

    def _catch_up(self, latest: NDArray[np.float32], scale: float) -> None:
        """Feed the decoder up to the tape's end. `latest` are its last symbols, unrounded."""
        track, tape = self.track, self.tape
        while track.fed < tape.end:
            replay_until = max(self._replay_until, tape.end - latest.size)
            if track.fed < replay_until:
                posteriors = track.push(tape.read(track.fed, replay_until), 1 / UNITS_PER_LLR)
            else:
                posteriors = track.push(latest[track.fed - tape.end :], scale)
            if posteriors.size:
                self._release(track.judge(posteriors, tape))

    def _release_last(self, posteriors: NDArray[np.int8]) -> bool:
        """A stream's open end is unreliable. That says nothing of the link, and where it is the
        encoder's padding, nothing of the data either."""
        track, tail = self.track, self._layout.tail
        end = track.position + posteriors.size
        last = posteriors[-tail:]
        bits = self._layout.information.decisions(last[: last.size // 2], end - last.size)
        padded = bits.size > 0 and abs(bits.mean() - 0.5) > 0.5 - _MOST_ERRORS_IN_PADDING
        padding = min(posteriors.size, tail // 2) if padded else 0
        self._delivery.expect_end(end - tail // 2 - track.frame, padded=padded)
        return self._release(track.judge(posteriors, self.tape, padding=padding, final=True))

    def _release(self, stretches: Iterable[Stretch]) -> bool:
        """Deliver them, unless a slip turns up on the way. Returns whether all were delivered."""
        track, delivery = self.track, self._delivery
        for stretch in stretches:
            finding = stretch.finding
            if self._searches and finding and (found := self._look_for_slip(finding)):
                # What follows the whole frames is decoded again, at the new alignment.
                posteriors = stretch.posteriors[: finding.settled - stretch.position]
                stretch = stretch._replace(posteriors=posteriors, locked=False)
                delivery.deliver(stretch, track.alignment, self.tape)
                delivery.counters.slips += 1
                self._realign(found, finding.settled)
                return False
            delivery.deliver(stretch, track.alignment, self.tape)
        return True

    def _look_for_slip(self, finding: Finding) -> Alignment | None:
        track = self.track
        if finding.settled == finding.start:
            return None
        if finding.grade == SOUND:
            self.sync.relax()
            return None
        self.sync.worry(track.offset_at(finding.start))
        last_frame = track.offset_at(max(finding.start, finding.settled - track.frame))
        return self.sync.recheck(
            self.tape, last_frame, self._input_at(finding.settled), track.alignment
        )

    def _realign(self, alignment: Alignment, position: int) -> None:
        now = self._input_at(position)
        symbol = self._layout.symbols.count(position - _WARM_UP * self._code.constraint_length)
        start = max(symbol - alignment.shift, -alignment.shift, self.sync.held_from)
        self.track.start(alignment, min(start, now), known_past=False, skip_to=position)
        self._replay_until = max(self._replay_until, now)

    def _input_at(self, position: int) -> int:
        """How far the input had come when `position` was decided, had it come symbol by symbol."""
        return min(self.track.offset_at(position + self.track.pipeline.delay), self.tape.end)
