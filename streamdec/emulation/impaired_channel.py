"""A channel with fades, a loose carrier, erasure bursts, gain drift, slips and lost messages."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.emulation.carrier import Carrier
from streamdec.emulation.channel import Channel, Floats
from streamdec.emulation.fading import BlockFading, DopplerFading, Gains
from streamdec.emulation.hard_decisions import wrong_labels, wrong_signs
from streamdec.emulation.impairments import Impairments
from streamdec.framing.link_format import checked_pilots, data_share
from streamdec.framing.mapping import symmetries
from streamdec.framing.modulation import REAL, Modulation, with_points
from streamdec.jit.compiled import compiled
from streamdec.transmitter.modulator import Modulator


class ImpairedChannel:
    """Each impairment has its own random generator, so chunking and other impairments leave it be.

    `symbols` counts what was sent, with a pilot as a sample's worth. Of them `erasures` were
    erased, and of the `compared` ones, `errors` would be decided wrongly by a receiver that knows
    the gain. Impairments act on whole samples, so their lengths are rounded to those.
    """

    def __init__(
        self,
        ebn0_db: float,
        rate: float,
        seed: int,
        impairments: Impairments,
        modulation: Modulation = REAL,
        pilots: int = 0,
    ) -> None:
        """If one point in `pilots` is a pilot, Eb pays for it."""
        impairments.check_against(modulation, checked_pilots(pilots, modulation))
        self.symbols = self.compared = self.errors = self.erasures = 0
        self.slips = self.phase_slips = 0
        self._impairments, self._pilots = impairments, pilots
        self._first_width, self._samples_sent = modulation.sample_symbols, 0
        self._awgn = Channel(ebn0_db, rate, seed, modulation)
        self.set_ebn0 = self._awgn.set_ebn0
        self.set_mode(rate, modulation)

        generators = np.random.default_rng(seed).spawn(10)
        fades, self._flips, self._losses, self._slip_kinds, drift = generators[:5]
        bursts, slips, phase_slips, self._phase_steps, carrier = generators[5:]
        self._blocks = BlockFading(self._samples_in(impairments.fading_block), fades)
        self._fading = DopplerFading(impairments, fades) if impairments.doppler else None
        self._carrier = Carrier(impairments.frequency_offset, impairments.phase_noise, carrier)
        self._drift_phase = drift.random()
        self._bursts = _Events(self._samples_in(impairments.burst_every), bursts)
        self._erased_until = 0
        self._slips = _Events(self._samples_in(impairments.slip_every), slips)
        self._phase_slips = _Events(self._samples_in(impairments.phase_slip_every), phase_slips)

    def set_mode(self, rate: float, modulation: Modulation) -> None:
        """A new stream follows. The fades, the carrier and the lengths in samples go on."""
        impairments, pilots = self._impairments, self._pilots
        self._awgn.set_mode(rate * data_share(pilots), modulation)
        self._modulation, self._width = modulation, modulation.sample_symbols
        self._unsent = np.empty(0, np.uint8)
        self._gives_llrs = not (modulation.points or pilots)
        self._has_carrier = impairments.moves_the_carrier and modulation != REAL
        is_binary = self._gives_llrs and not self._has_carrier
        # Bytes are a quarter of the traffic, but hold only LLRs at their true scale.
        self.fits_in_bytes = is_binary and not impairments.changes_the_gain
        self._modulator = None if is_binary else Modulator(modulation, pilots)
        points = () if modulation == REAL else with_points(modulation).points
        self._points = np.array(points, np.complex64)
        # A radio knows its block fades. Where amplitudes carry bits, it divides them out.
        has_rings = bool(modulation.points) and np.ptp(np.abs(self._points)) > 0.01
        self._equalises = has_rings and not pilots and not self._has_carrier
        self._phase, self._phases = 0, 2 * modulation.sample_values  # as steps of a full turn
        if modulation.points:
            self._phases = len(symmetries(modulation)) // 2

    def transmit(self, sent: NDArray[Any], *, end: bool = False) -> Floats:
        """What the receiver gets. For complex points, that is I and Q in turn.

        Symbols give the same with a constellation or pilots, and otherwise values scaled as LLRs.
        They wait until they fill a sample, and at the `end` zeros fill the last.
        """
        given, start = self._impairments, self._samples_sent
        if np.iscomplexobj(sent):
            samples = self._send_points(np.ascontiguousarray(sent, np.complex64), start)
        else:
            samples = self._send_symbols(self._in_whole_samples(sent, end), start)
        self.symbols += samples.size * self._width
        self._samples_sent += samples.size
        span = start, self._samples_sent
        if given.drift_db:
            samples *= self._drift(*span)
        if given.gain != 1:
            samples.view(np.float32)[:] *= given.gain
        if given.mirror:
            np.conjugate(samples, out=samples)
        self._turn(samples, *span)
        return self._slipped(samples, *span).view(np.float32)

    def transmit_bare(self, messages: Iterable[NDArray[Any]]) -> Iterator[Floats]:
        """For a stream without offsets, from which lost messages simply vanish."""
        for sent in messages:
            values = self.transmit(sent)
            if not self.loses_message():
                yield values
        if self._unsent.size:
            yield self.transmit(np.empty(0, np.uint8), end=True)

    def loses_message(self) -> bool:
        """Ask once for each message."""
        return self._losses.random() < self._impairments.loss

    def _samples_in(self, symbols: int) -> int:
        return -(-symbols // self._first_width)

    def _in_whole_samples(self, symbols: NDArray[np.uint8], end: bool) -> NDArray[np.uint8]:
        if self._unsent.size or end:
            filling = np.zeros(-(self._unsent.size + symbols.size) % self._width * end, np.uint8)
            symbols = np.concatenate([self._unsent, symbols, filling])
        symbols, whole = np.ascontiguousarray(symbols, np.uint8), symbols.size // self._width
        self._unsent = symbols[whole * self._width :].copy()
        return symbols[: whole * self._width]

    def _send_symbols(self, symbols: NDArray[np.uint8], start: int) -> NDArray[Any]:
        if self._modulator:
            samples = self._send_points(self._modulator.push(symbols), start)
            if not self._gives_llrs:
                return samples
            samples *= np.float32(self._awgn.llr_scale)
            return samples if self._width == 2 else samples.real.copy()
        if self._impairments.bsc:
            values = self._flipped(symbols)
        else:
            gains = self._gains(start, start + symbols.size // self._width)
            values = self._awgn.values(symbols, None if gains is None else np.abs(gains))
        rails = values.view(np.complex64) if self._width == 2 else values
        self.compared += symbols.size - self._erase(rails, start)
        self.errors += wrong_signs(values, symbols)
        return rails

    def _send_points(self, points: NDArray[np.complex64], start: int) -> NDArray[np.complex64]:
        gains = self._gains(start, start + points.size)
        samples = self._awgn.samples(points if gains is None else _times(gains, points))
        self._erase(samples, start)
        equalised = samples if gains is None else _over(samples, gains)
        errors, compared = wrong_labels(self._points, points, equalised)
        self.errors, self.compared = self.errors + errors, self.compared + compared * self._width
        return equalised if self._equalises else samples

    def _gains(self, start: int, end: int) -> Gains | None:
        if self._fading:
            gains = self._fading.gains(start, end)
        elif self._impairments.fading_block:
            gains = self._blocks.amplitudes(start, end).astype(np.complex64)
        elif self._has_carrier:
            gains = np.ones(end - start, np.complex64)
        else:
            return None
        if self._has_carrier:
            self._carrier.turn(gains)
        return gains

    def _erase(self, samples: NDArray[Any], start: int) -> int:
        """Returns how many symbols that erases."""
        before = self.erasures
        for burst in self._erased(start, start + samples.size):
            samples[burst] = 0
            self.erasures += (burst.stop - burst.start) * self._width
        return self.erasures - before

    def _flipped(self, symbols: NDArray[np.uint8]) -> Floats:
        crossover = self._impairments.bsc
        size = np.float32(math.log1p(-crossover) - math.log(crossover))
        return np.where(symbols ^ (self._flips.random(symbols.size) < crossover), -size, size)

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


# NumPy's complex arithmetic may round by a number's place in the array, and so by the cuts.
@compiled
def _times(gains: Gains, points: Any) -> Any:
    return gains * points


@compiled(error_model="numpy")
def _over(samples: Any, gains: Gains) -> Any:
    result = np.empty_like(samples)
    for n in range(samples.size):
        inverse = np.float32(1) / (gains[n].real ** 2 + gains[n].imag ** 2 + np.float32(1e-30))
        result[n] = samples[n] * gains[n].conjugate() * inverse
    return result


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
