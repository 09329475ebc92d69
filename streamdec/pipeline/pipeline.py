"""I stages between a stream of symbols and the posteriors of its code bits."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.pipeline.arithmetic import arithmetic_for
from streamdec.pipeline.intake import intake_for
from streamdec.pipeline.pattern import Pattern
from streamdec.pipeline.ring.threads import Rings
from streamdec.pipeline.settings import DecoderSettings
from streamdec.pipeline.window.memory import Window, variant_for
from streamdec.pipeline.window.segments import Segments

MAX_MEMORY_BYTES = 1 << 31
_ANY_PATTERN = Pattern(np.arange(64) < 32)


class Pipeline:
    """Starts at a period's first bit, after known zeros or, `mid_stream`, after erasures.

    An int8 window gives posteriors of ±127 only to a step whose checks hold on the bits as they
    have left, so nobody need test those again.
    """

    def __init__(self, code: Code, settings: DecoderSettings, *, mid_stream: bool = False) -> None:
        self.settings, self._code = settings, code
        is_window = settings.schedule == "window"
        self._arithmetic = arithmetic = arithmetic_for(settings)
        self.units_per_llr = arithmetic.units_per_llr
        self.delay = settings.iterations * code.constraint_length

        values = self.delay + self.delay // code.period_bits * len(code.edges)
        if (needed := values * arithmetic.dtype.itemsize) > MAX_MEMORY_BYTES:
            raise InputError(
                f"{settings.iterations} iterations of this code need {needed >> 20} MiB; "
                f"the limit is {MAX_MEMORY_BYTES >> 20}"
            )
        kind = Rings if not is_window else Segments if settings.threads > 1 else Window
        self._schedule = kind(code, settings)
        self.memory_bytes = self._schedule.memory_bytes
        # The usual window takes symbols and gives bits by itself, which saves a pass at each end.
        variant = variant_for(code, settings.algorithm) if is_window else None
        self._intake = (
            None if variant and variant.symbols_per_step else intake_for(code, arithmetic)
        )
        self._step = code.bits_per_step
        self._step_values = variant.values_per_step if variant else self._step
        self._step_information = variant.information_per_step if variant else 0

        # Compiles everything, so that the first real push does not wait.
        self.reset()
        if self._intake:
            self._intake.compile()
        nothing = self.push(np.empty(0, np.float32))
        for start in 0, 1:
            _ANY_PATTERN.decisions(nothing, start)
        self.reset(mid_stream=mid_stream)

    @property
    def decided(self) -> int:
        """Code bits that have left the last stage."""
        return max(0, self._steps * self._step - self.delay)

    @property
    def mean_iterations(self) -> float:
        """Updates per check, since the stream began."""
        if not (steps := self._steps):
            return self.settings.iteration_limit
        return self._schedule.step_updates / steps

    def reset(self, *, mid_stream: bool = False) -> None:
        self._schedule.reset(mid_stream)
        self._symbols = self._values = self._steps = 0

    def push(self, values: NDArray[Any], scale: float = 1.0) -> NDArray[Any]:
        """Take symbols whose LLRs are values × scale. Returns LLRs × `units_per_llr`."""
        return self._arithmetic.posteriors(self._advance(*self._taken(values, scale)))

    def push_for_information(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        """`push`, but returns the information bits."""
        if self._step_information:
            return self._advance(*self._taken(values, 1.0), as_bits=True)
        start = self.decided
        return information_of(self._code).decisions(self.push(values), start)

    def flush(self) -> NDArray[Any]:
        """End the stream: erasures push out every code bit that is still inside."""
        waiting, arithmetic = self._values % self._step_values, self._arithmetic
        owed = self._steps * self._step + waiting - self.decided if self._symbols else 0
        count = self.delay // self._step * self._step_values + -waiting % self._step_values
        rest = self._advance(np.full(count, arithmetic.erasure, arithmetic.dtype), 1.0)[:owed]
        self.reset()
        return arithmetic.posteriors(rest)

    def _taken(self, values: NDArray[Any], scale: float) -> tuple[NDArray[Any], float]:
        """The values that the schedule wants for these symbols, and a factor to its units."""
        symbol, factor = self._symbols, scale * self.units_per_llr
        self._symbols += values.size
        if values.dtype != np.float32:
            if values.dtype == self._arithmetic.dtype and abs(factor) == 1 and not self._intake:
                return values, factor
            with np.errstate(over="ignore", invalid="ignore"):  # these saturate, or are erasures
                values = values.astype(np.float32)
        if self._intake:
            return self._intake.take(values, scale, symbol, self._values), 1.0
        return values, factor

    def _advance(self, values: NDArray[Any], factor: float, as_bits: bool = False) -> NDArray[Any]:
        """What leaves meanwhile: posteriors as they are stored, or information bits."""
        before, self._values = self._steps, self._values + values.size
        self._steps = self._values // self._step_values
        width = self._step_information if as_bits else self._step
        if isinstance(self._schedule, Rings):
            left = self._schedule.advance(values)
        else:
            dtype = np.uint8 if as_bits else self._arithmetic.dtype
            rows = np.empty((self._steps - before, width), dtype)
            self._schedule.advance(values, factor, rows)
            left = rows.ravel()
        before_the_stream = self.delay // self._step - before
        return left[before_the_stream * width :] if before_the_stream > 0 else left


@lru_cache(maxsize=16)
def information_of(code: Code) -> Pattern:
    return Pattern(code.information)
