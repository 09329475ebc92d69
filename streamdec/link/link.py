"""One link: messages of symbols in, information bits and a truthful account of them out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.compiled import frozen_floats
from streamdec.errors import InputError
from streamdec.link import awgn
from streamdec.link.delivery import Delivery
from streamdec.link.diagnosis import diagnose
from streamdec.link.report import Health, Output
from streamdec.link.scale import HIGHEST_DB, SignalMeter
from streamdec.link.settings import LinkSettings
from streamdec.link.stream import Stream
from streamdec.link.warm import compile_kernels

# A gap up to this long is decoded as erasures, so that output without offsets keeps its count.
LONGEST_FILLED_GAP = 1 << 18
_LONGEST_PIECE = 1 << 19  # bounds the memory that a large message takes
_LONGEST_SHARED_PIECE = 1 << 20  # stages on several threads need more at a time
_MEASURED_SYMBOLS = 1024  # of a piece of true LLRs, which need Es/N0 only for the report


class Link:
    """One thread at a time may feed a link. Any thread may read `counters` and `health`.

    Building the first link for a code compiles all that it will need.
    """

    def __init__(self, code: Code, settings: LinkSettings) -> None:
        self.code, self.settings = code, settings
        self._meter = SignalMeter(code.rate)
        self._delivery = Delivery(code, settings)
        self._stream = Stream(code, settings, self._delivery)
        self._piece = _LONGEST_SHARED_PIECE if settings.decoder.threads > 1 else _LONGEST_PIECE
        self._is_open = False
        self.counters = self._delivery.counters
        compile_kernels(code, settings)

    def receive(
        self,
        values: NDArray[Any],
        *,
        scale: float = 1.0,
        offset: int | None = None,
        arrived: float = 0.0,
    ) -> list[Output]:
        """Take symbols whose LLRs are values × scale, and return the bits that they release.

        `offset` is the first symbol's index in the stream, by default the next one. A higher one
        reveals a gap, and a lower one a new stream. `arrived` comes back in `Output.arrivals`.
        """
        if values.ndim != 1 or values.dtype.kind not in "fi":
            raise InputError(
                f"symbols must be a 1-D array of signed reals, not {values.ndim}-D {values.dtype}"
            )
        if not (scale := float(scale)) or not math.isfinite(scale):
            raise InputError(f"scale must be finite and not zero, not {scale}")
        if offset is not None and offset < 0:
            raise InputError(f"offset must not be negative, not {offset}")

        outputs = [] if offset is None and self._is_open else self._move_to(int(offset or 0))
        if values.size:
            self.counters.input_symbols += values.size
            self._delivery.arrivals.add(self._stream.tape.end, values.size, arrived)
        for start in range(0, values.size, self._piece):
            piece, factor = _as_floats(values[start : start + self._piece], scale)
            if self.settings.auto_scale:
                piece, factor = frozen_floats(self._meter.llrs(piece, factor)), 1.0
            else:
                self._meter.llrs(piece[:_MEASURED_SYMBOLS], factor)
            self._stream.take(piece, factor)
        return outputs + self._delivery.collect()

    def finish(self) -> list[Output]:
        """End the stream, if one is open: its remaining bits, the last `Output` marked `end`."""
        if not self._is_open:
            return []
        self._is_open = False
        self._stream.drain()
        outputs = self._delivery.collect(final=True)
        if not outputs:
            outputs = [Output(self._delivery.next_offset, np.empty(0, np.uint8), locked=False)]
        return [*outputs[:-1], replace(outputs[-1], end=True)]

    @property
    def is_locked(self) -> bool:
        return self._is_open and bool(self._delivery.locked)

    @property
    def history_bytes(self) -> int:
        return self._stream.tape.memory_bytes

    @property
    def health(self) -> Health:
        delivery, track = self._delivery, self._stream.track
        locked, esn0_db = delivery.locked, self._meter.esn0_db
        if self._meter.is_hard and locked:
            esn0_db = _esn0_of_hard_decisions(delivery.channel_ber.rate)
        return Health(
            locked=bool(locked),
            diagnosis=self._diagnosis(esn0_db) if locked is False else "",
            esn0_db=esn0_db,
            estimated_ber=delivery.estimated_ber.rate,
            mean_iterations=track.pipeline.mean_iterations,
            iteration_limit=track.pipeline.settings.iteration_limit,
            pending_symbols=delivery.arrivals.pending,
            inverted=(track.alignment.sign < 0) != delivery.payload.is_inverting,
            reference_found=bool(delivery.payload.reference and delivery.payload.reference.found),
        )

    def _move_to(self, offset: int) -> list[Output]:
        """Make `offset` the next symbol's. Returns what that flushes out."""
        stream, outputs = self._stream, []
        if self._is_open and offset < stream.tape.end:
            self.counters.restarts += 1
            outputs = self.finish()
        if not self._is_open:
            self._is_open, self._delivery.locked = True, None
            self._meter.reset()
            stream.begin(offset)
        elif missing := offset - stream.tape.end:
            self.counters.gaps += 1
            self.counters.lost_symbols += missing
            if missing <= LONGEST_FILLED_GAP:
                stream.take(frozen_floats(np.zeros(missing, np.float32)), 1.0)
            else:
                stream.drain()
                outputs = self._delivery.collect(final=True)
                stream.begin(offset, keep_alignment=True)
        return outputs

    def _diagnosis(self, esn0_db: float) -> str:
        stream = self._stream
        if stream.track.opened_inverted:
            return "the sign is inverted: a positive LLR must mean 0"
        spread = stream.tape.spread()
        return diagnose(
            self.code, self.settings, spread=spread, esn0_db=esn0_db, aligned=stream.aligned
        )


def _as_floats(values: NDArray[Any], scale: float) -> tuple[NDArray[np.float32], float]:
    """The same LLRs, as float32 and a scale that float32 can hold."""
    scale_fits = 1e-30 < abs(scale) < 1e30
    if values.dtype == np.float32 and scale_fits:
        return frozen_floats(values), scale
    with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
        if scale_fits:
            return frozen_floats(values), scale
        return frozen_floats(values.astype(np.float64) * scale), 1.0


def _esn0_of_hard_decisions(error_rate: float) -> float:
    if error_rate == 0:
        return HIGHEST_DB
    return awgn.esn0_for_error_rate(error_rate) if error_rate < 0.5 else math.nan
