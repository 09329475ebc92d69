"""A channel with fades, erasure bursts, gain drift, slips and lost messages."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from streamdec.compiled import compiled
from streamdec.emulation.channel import Channel
from streamdec.emulation.impairments import Impairments

Floats = NDArray[np.float32]


class ImpairedChannel:
    """Each impairment has a generator of its own: neither the cuts nor the others change it.

    Of the `symbols` so far, `errors` arrived with the wrong sign and `erasures` with none.
    """

    def __init__(self, ebn0_db: float, rate: float, seed: int, impairments: Impairments) -> None:
        self.symbols = self.errors = self.erasures = self.slips = 0
        self._impairments = impairments
        self._awgn = Channel(ebn0_db, rate, seed)
        self._fades, self._flips, self._losses, self._slip_kinds, drift, bursts, slips = (
            np.random.default_rng(seed).spawn(7)
        )
        self._fade = 1.0
        self._drift_phase = drift.random()
        self._bursts = _Events(impairments.burst_every, bursts)
        self._erased_until = 0
        self._slips = _Events(impairments.slip_every, slips)

    def transmit(self, symbols: NDArray[np.uint8]) -> Floats:
        """What the receiver gets: true LLRs times the gain. A slip makes one more or one fewer."""
        start, end, given = self.symbols, self.symbols + symbols.size, self._impairments
        if given.bsc:
            llrs = self._flipped(symbols)
        else:
            fading = self._fading(start, end) if given.fading_block else None
            llrs = self._awgn.transmit(symbols, fading)
        for burst in self._erased(start, end):
            llrs[burst] = 0
            self.erasures += burst.stop - burst.start
        self.errors += _wrong_signs(llrs, np.ascontiguousarray(symbols, np.uint8))
        self.symbols = end
        if given.drift_db:
            llrs *= self._drift(start, end)
        if given.gain != 1:
            llrs *= given.gain
        return self._slipped(llrs, start, end)

    def transmit_bare(self, messages: Iterable[NDArray[np.uint8]]) -> Iterator[Floats]:
        """A bare stream has no offsets, so a lost message leaves no trace."""
        for symbols in messages:
            llrs = self.transmit(symbols)
            if not self.loses_message():
                yield llrs

    def loses_message(self) -> bool:
        """Ask once for each message."""
        return self._losses.random() < self._impairments.loss

    def _flipped(self, symbols: NDArray[np.uint8]) -> Floats:
        crossover = self._impairments.bsc
        size = np.float32(math.log1p(-crossover) - math.log(crossover))
        return np.where(symbols ^ (self._flips.random(symbols.size) < crossover), -size, size)

    def _fading(self, start: int, end: int) -> Floats:
        """Rayleigh amplitudes of mean square 1, so that Eb/N0 is the mean over the fades."""
        block = self._impairments.fading_block
        changes = np.arange(-start % block, end - start, block)
        amplitudes = np.append(self._fade, self._fades.rayleigh(math.sqrt(0.5), changes.size))
        self._fade = amplitudes[-1]
        lengths = np.diff(changes, prepend=0, append=end - start)
        return np.repeat(amplitudes.astype(np.float32), lengths)

    def _erased(self, start: int, end: int) -> Iterator[slice]:
        """Parts of this piece, which do not overlap even where the bursts do."""
        if self._erased_until > start:
            yield slice(0, min(self._erased_until, end) - start)
        for burst in self._bursts.before(end):
            first = max(burst, self._erased_until)
            self._erased_until = burst + self._impairments.burst_length
            if first < end:
                yield slice(first - start, min(self._erased_until, end) - start)

    def _drift(self, start: int, end: int) -> Floats:
        period = self._impairments.drift_period
        cycles = np.arange(start, end) % period / period + self._drift_phase
        swing = np.sin((2 * math.pi * cycles).astype(np.float32))
        gains: Floats = np.exp(swing * np.float32(self._impairments.drift_db / 20 * math.log(10)))
        return gains

    def _slipped(self, llrs: Floats, start: int, end: int) -> Floats:
        places = [slip - start for slip in self._slips.before(end)]
        if not places:
            return llrs
        self.slips += len(places)
        copies = np.ones(llrs.size, np.intp)
        copies[places] = 2 * (self._slip_kinds.random(len(places)) < 0.5)
        return np.repeat(llrs, copies)


@compiled
def _wrong_signs(llrs: Floats, symbols: NDArray[np.uint8]) -> int:
    count = np.int32(0)
    for k in range(llrs.size):
        count = np.int32(count + np.int32((-llrs[k] if symbols[k] else llrs[k]) < 0))
    return int(count)


class _Events:
    """Each position is an event with probability 1 / `mean_distance`, or never if that is 0."""

    def __init__(self, mean_distance: int, generator: np.random.Generator) -> None:
        self._mean_distance, self._generator = mean_distance, generator
        self._next = self._distance() - 1 if mean_distance else None

    def before(self, end: int) -> Iterator[int]:
        while self._next is not None and self._next < end:
            yield self._next
            self._next += self._distance()

    def _distance(self) -> int:
        return int(self._generator.geometric(1 / self._mean_distance))
