"""A channel with fades, erasure bursts, gain drift, slips, a mirror and lost messages."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.emulation.channel import Channel, Floats
from streamdec.emulation.impairments import Impairments
from streamdec.errors import InputError
from streamdec.framing.mapping import nearest_point_errors, symmetries
from streamdec.framing.modulation import REAL, Modulation
from streamdec.jit.compiled import compiled


class ImpairedChannel:
    """Each impairment has a generator of its own: neither the cuts nor the others change it.

    Of the `symbols` so far, `errors` arrived with the wrong sign and `erasures` with none.
    Impairments act on whole samples, so their lengths are rounded to those.
    """

    def __init__(
        self,
        ebn0_db: float,
        rate: float,
        seed: int,
        impairments: Impairments,
        modulation: Modulation = REAL,
    ) -> None:
        if impairments.bsc and modulation.points:
            raise InputError("--bsc flips binary symbols, so it takes no constellation")
        self.symbols = self.errors = self.erasures = self.slips = self.phase_slips = 0
        self._impairments, self._modulation = impairments, modulation
        self._width, self._unsent = modulation.sample_symbols, np.empty(0, np.uint8)
        self._awgn = Channel(ebn0_db, rate, seed, modulation)
        self.set_ebn0 = self._awgn.set_ebn0
        generators = np.random.default_rng(seed).spawn(9)
        self._fades, self._flips, self._losses, self._slip_kinds, drift = generators[:5]
        bursts, slips, phase_slips, self._phase_steps = generators[5:]
        self._fade = 1.0
        self._drift_phase = drift.random()
        self._bursts = _Events(self._samples_in(impairments.burst_every), bursts)
        self._erased_until = 0
        self._slips = _Events(self._samples_in(impairments.slip_every), slips)
        self._phase_slips = _Events(self._samples_in(impairments.phase_slip_every), phase_slips)
        self._phase, self._phases = 0, 2 * modulation.sample_values  # as steps of a full turn
        if modulation.points:
            self._phases = len(symmetries(modulation)) // 2

    def transmit(self, symbols: NDArray[np.uint8], *, end: bool = False) -> Floats:
        """What the receiver gets: true LLRs, or a constellation's I and Q, times the gain. Symbols
        wait until they fill a sample, and at the `end` zeros fill the last."""
        symbols = self._in_whole_samples(symbols, end)
        first, given = self.symbols // self._width, self._impairments
        span = first, first + symbols.size // self._width
        if given.bsc:
            values = self._flipped(symbols)
        else:
            values = self._awgn.values(symbols, self._fading(*span) if given.fading_block else None)
        samples = values.view(np.complex64) if self._modulation.sample_values == 2 else values
        for burst in self._erased(*span):
            samples[burst] = 0
            self.erasures += (burst.stop - burst.start) * self._width
        if self._modulation.points:
            self.errors += nearest_point_errors(self._modulation, samples, symbols)
        else:
            self.errors += _wrong_signs(values, symbols)
        self.symbols += symbols.size
        if given.drift_db:
            samples *= self._drift(*span)
        if given.gain != 1:
            values *= given.gain
        if given.mirror:
            np.conjugate(samples, out=samples)
        self._turn(samples, *span)
        return self._slipped(samples, *span).view(np.float32)

    def transmit_bare(self, messages: Iterable[NDArray[np.uint8]]) -> Iterator[Floats]:
        """A bare stream has no offsets, so a lost message leaves no trace."""
        for symbols in messages:
            values = self.transmit(symbols)
            if not self.loses_message():
                yield values
        if self._unsent.size:
            yield self.transmit(np.empty(0, np.uint8), end=True)

    def loses_message(self) -> bool:
        """Ask once for each message."""
        return self._losses.random() < self._impairments.loss

    def _samples_in(self, symbols: int) -> int:
        return -(-symbols // self._width)

    def _in_whole_samples(self, symbols: NDArray[np.uint8], end: bool) -> NDArray[np.uint8]:
        if self._unsent.size or end:
            filling = np.zeros(-(self._unsent.size + symbols.size) % self._width * end, np.uint8)
            symbols = np.concatenate([self._unsent, symbols, filling])
        symbols, whole = np.ascontiguousarray(symbols, np.uint8), symbols.size // self._width
        self._unsent = symbols[whole * self._width :].copy()
        return symbols[: whole * self._width]

    def _flipped(self, symbols: NDArray[np.uint8]) -> Floats:
        crossover = self._impairments.bsc
        size = np.float32(math.log1p(-crossover) - math.log(crossover))
        return np.where(symbols ^ (self._flips.random(symbols.size) < crossover), -size, size)

    def _fading(self, start: int, end: int) -> Floats:
        """Rayleigh amplitudes of mean square 1, so that Eb/N0 is the mean over the fades."""
        block = self._samples_in(self._impairments.fading_block)
        changes = np.arange(-start % block, end - start, block)
        amplitudes = np.append(self._fade, self._fades.rayleigh(math.sqrt(0.5), changes.size))
        self._fade = amplitudes[-1]
        lengths = np.diff(changes, prepend=0, append=end - start)
        return np.repeat(amplitudes.astype(np.float32), lengths * self._modulation.sample_values)

    def _erased(self, start: int, end: int) -> Iterator[slice]:
        """Parts of this piece, which do not overlap even where the bursts do."""
        if self._erased_until > start:
            yield slice(0, min(self._erased_until, end) - start)
        for burst in self._bursts.before(end):
            first = max(burst, self._erased_until)
            self._erased_until = burst + self._samples_in(self._impairments.burst_length)
            if first < end:
                yield slice(first - start, min(self._erased_until, end) - start)

    def _drift(self, start: int, end: int) -> Floats:
        period = self._samples_in(self._impairments.drift_period)
        cycles = np.arange(start, end) % period / period + self._drift_phase
        swing = np.sin((2 * math.pi * cycles).astype(np.float32))
        gains: Floats = np.exp(swing * np.float32(self._impairments.drift_db / 20 * math.log(10)))
        return gains

    def _turn(self, samples: NDArray[Any], start: int, end: int) -> None:
        """A carrier loop slips to one of the two nearest phases that it cannot tell apart."""
        places = [slip - start for slip in self._phase_slips.before(end)]
        self.phase_slips += len(places)
        for index, part in enumerate(np.split(samples, places)):
            if index:
                step = 1 if self._phase_steps.random() < 0.5 else -1
                self._phase = (self._phase + step) % self._phases
            if self._phase:
                turn = np.exp(2j * math.pi * self._phase / self._phases).round(12)
                part *= np.complex64(turn) if np.iscomplexobj(part) else np.float32(turn.real)

    def _slipped(self, samples: NDArray[Any], start: int, end: int) -> NDArray[Any]:
        places = [slip - start for slip in self._slips.before(end)]
        if not places:
            return samples
        self.slips += len(places)
        copies = np.ones(samples.size, np.intp)
        copies[places] = 2 * (self._slip_kinds.random(len(places)) < 0.5)
        return np.repeat(samples, copies)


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
