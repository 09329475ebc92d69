"""Random data through a real encoder, a mapper, AWGN and a real decoder, one batch at a time.

A batch is a pure function of the experiment, Eb/N0 and its own number, so any worker may run it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.block import BlockCode
from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel
from streamdec.errors import InputError
from streamdec.framing.modulation import REAL, Modulation
from streamdec.measure.ber.block_decoder import ITERATIONS, decode_frames
from streamdec.measure.ber.radio_link import RadioLink
from streamdec.measure.ber.tally import Tally, burst_sizes
from streamdec.pipeline.decoder import Decoder
from streamdec.pipeline.settings import DecoderSettings

COUNTS = ("info", "code")

# In constraint lengths.
BURST_GAP = 4
LONGEST_BURST = 100
SHORTEST_RUN_IN = 32

# In code bits. Batches double in length: a noisy point needs few bits, and a quiet one many.
_FIRST_BATCH = 1 << 18
_USUAL_BATCH = 1 << 23
_LONGEST_BATCH = 1 << 26

_USUAL_ITERATIONS = 32
_COUNTED_PER_UNCOUNTED = 12
_FEWEST_FRAMES = 64
_SYMBOLS_PER_PUSH = 1 << 18

Bits = NDArray[np.uint8]


@dataclass(frozen=True)
class Experiment:
    """`count` is "info" to compare the information bits, or "code" for the transmitted ones.

    With no `decoder`, `code` is a block code and gets the paper's block decoder, which gives up
    after `block_iterations`. With a `link`, the whole receiver takes the bare decoder's place.
    """

    code: Code
    decoder: DecoderSettings | None
    count: str = "info"
    seed: int = 0
    block_iterations: int = ITERATIONS
    modulation: Modulation = REAL
    link: RadioLink | None = None

    def __post_init__(self) -> None:
        if self.count not in COUNTS:
            raise InputError(f"count must be info or code, not {self.count!r}")
        if self.link:
            self.link.check(self.code, self.modulation)
            if self.count != "info":
                raise InputError("with pilots, an interleaver or impairments, count must be info")

    def batch_bits(self, batch: int) -> int:
        """How many bits that batch compares."""
        return self._periods(batch) * int(self._counted.sum())

    def run(self, ebn0_db: float, batch: int) -> Tally:
        # Not keyed by the decoder: two decoders of one code then meet the same noise.
        key = round(ebn0_db * 1e6) % 2**32, batch
        data_seed, noise_seed = np.random.SeedSequence(self.seed, spawn_key=key).generate_state(
            2, np.uint64
        )
        source = np.random.default_rng(data_seed)
        if self.link:
            return self._carried(self._periods(batch), source, ebn0_db, int(noise_seed))
        channel = Channel(ebn0_db, self.code.rate, int(noise_seed), self.modulation)
        if self.decoder is None:
            return self._frames(self._periods(batch), source, channel)
        return self._stream(self._periods(batch), source, channel, self.decoder)

    def _frames(self, frames: int, source: np.random.Generator, channel: Channel) -> Tally:
        symbols, expected = self._encoded(frames, source)
        llrs = channel.transmit(symbols).reshape(frames, -1)
        decided = decode_frames(self.code, llrs, self.block_iterations)
        wrong = self._counted_bits(decided) != expected
        errors = np.count_nonzero(wrong, axis=1)
        return self._tally(wrong.size, np.flatnonzero(wrong), errors[errors > 0])

    def _stream(
        self, periods: int, source: np.random.Generator, channel: Channel, given: DecoderSettings
    ) -> Tally:
        """The known zeros before a stream help its start, so a run-in is not counted. The stream
        has no end: it goes on until the last counted bit has left the decoder."""
        code = self.code
        run_in, delay = self._uncounted_periods(given)
        decoder = Decoder(code, output="code", **vars(given))
        symbols, expected = self._encoded(run_in + periods + delay, source)
        step = _SYMBOLS_PER_PUSH - _SYMBOLS_PER_PUSH % self.modulation.sample_symbols
        pieces = np.split(symbols, range(step, symbols.size, step))
        decided = np.concatenate([decoder.push(channel.transmit(piece)) for piece in pieces])
        decided = decided[: (run_in + periods) * code.period_bits].reshape(-1, code.period_bits)
        wrong = self._counted_bits(decided[run_in:]) != expected[run_in : run_in + periods]
        return self._bursts(wrong)

    def _carried(
        self, periods: int, source: np.random.Generator, ebn0_db: float, seed: int
    ) -> Tally:
        assert self.link and self.decoder
        run_in, delay = self._uncounted_periods(self.decoder)
        data = self._data(run_in + periods + delay, source)
        arrived = self.link.carry(data, self.code, self.modulation, self.decoder, ebn0_db, seed)
        return self._bursts((arrived != data)[run_in : run_in + periods])

    def _bursts(self, wrong: NDArray[np.bool_]) -> Tally:
        """`wrong` has a period to a row. An interleaver spreads a fade's errors over its depth."""
        span = wrong.shape[1] * self.code.constraint_length // self.code.period_bits
        depth = wrong.shape[1] * self._interleaver_periods
        gap, longest = max(BURST_GAP * span, depth), max(LONGEST_BURST * span, 2 * depth)
        positions = np.flatnonzero(wrong)
        return self._tally(wrong.size, positions, burst_sizes(positions, gap, longest))

    def _tally(self, bits: int, positions: NDArray[np.intp], events: NDArray[np.int64]) -> Tally:
        tally = Tally.of_batch(bits, events)
        return tally.with_packets(positions, events) if self.count == "info" else tally

    def _data(self, periods: int, source: np.random.Generator) -> Bits:
        length = periods * self.code.period_information
        data = np.unpackbits(np.frombuffer(source.bytes(length // 8 + 1), np.uint8), count=length)
        return data.reshape(periods, -1)

    def _encoded(self, periods: int, source: np.random.Generator) -> tuple[Bits, Bits]:
        """The symbols of that many random periods, and their counted bits, a period to a row."""
        data = self._data(periods, source)
        symbols = Encoder(self.code).encode(data.ravel())[: periods * self.code.period_symbols]
        if self.count == "info":
            return symbols, data
        bits = symbols.reshape(periods, -1) ^ self.code._is_inverted
        return symbols, bits[:, ~self.code._is_marker]

    @property
    def _counted(self) -> NDArray[np.bool_]:
        if self.count == "info":
            return self.code.information
        return self.code.transmitted & ~np.isin(np.arange(self.code.period_bits), self.code.markers)

    @property
    def _interleaver_periods(self) -> int:
        return self.link.interleave // self.code.period_symbols if self.link else 0

    def _counted_bits(self, periods: Bits) -> Bits:
        return periods if self._counted.all() else periods.compress(self._counted, axis=1)

    def _uncounted_periods(self, decoder: DecoderSettings) -> tuple[int, int]:
        """The run-in and the decoder's delay."""
        span = self.code.constraint_length // self.code.period_bits
        return max(decoder.iterations, SHORTEST_RUN_IN) * span, decoder.iterations * span

    def _periods(self, batch: int) -> int:
        """A batch's counted periods: a second of work at most, unless its ends ask for more."""
        growth, period = 1 << min(batch, 32), self.code.period_bits
        if self.decoder is None:
            return max(_FEWEST_FRAMES, min(_FIRST_BATCH * growth, _USUAL_BATCH) // period)
        is_window = self.decoder.schedule == "window"  # which seldom spends its limit
        effort = 1 if is_window else max(1, self.decoder.iteration_limit / _USUAL_ITERATIONS)
        usual = min(_FIRST_BATCH * growth, int(_USUAL_BATCH / effort)) // period
        ends = sum(self._uncounted_periods(self.decoder)) + self._interleaver_periods
        dwarfing_the_ends = min(2 * growth, _COUNTED_PER_UNCOUNTED) * ends
        return max(usual, ends, min(dwarfing_the_ends, _LONGEST_BATCH // period))


def without_memory(block: BlockCode) -> Code:
    """A block code as a stream of separate frames, which the ordinary encoder can encode."""
    checks, bits = block.shape
    edges = np.stack([block.rows, block.columns, np.zeros_like(block.rows)], axis=1)
    edges, copies = np.unique(edges, axis=0, return_counts=True)  # parallel edges cancel in pairs
    return Code(bits, checks, 1, edges[copies % 2 == 1], punctured=block.punctured)
