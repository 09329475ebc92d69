"""The memory of a window, and the tables that all windows on one code share."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.lanes import LANES, Lift, common_wiring, lift_of
from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.jit.compiled import for_arguments_like
from streamdec.pipeline.arithmetic import WINDOW_ARITHMETICS
from streamdec.pipeline.check import MOST_LISTS
from streamdec.pipeline.settings import DecoderSettings
from streamdec.pipeline.specialise import aligned
from streamdec.pipeline.window.kernel import kernel, look_ahead
from streamdec.pipeline.window.layout import PROGRESS, State, Variant
from streamdec.pipeline.window.rescue import compile_rescue, rescue

_MOST_UNROLLED_EDGES = 80  # in a step
_MOST_CHECKS_WITH_LOSS = 6  # of a bit. Up to here it loses no more than about one message.
_DELAYS_OF_CREDIT = 2  # can be saved up for a hard stretch
_DELAYS_OF_RESERVE = 10  # and so many more for rescues
_NO_FLOATS, _NO_BITS = np.empty(0, np.float32), np.empty((0, 0), np.uint8)


class Window:
    """The latest I constraint lengths, and one more whose bits their checks still hold."""

    def __init__(self, code: Code, settings: DecoderSettings) -> None:
        self._arithmetic = WINDOW_ARITHMETICS[settings.algorithm]
        self._settings, self._span = settings, code.memory + 1
        self._state = _new_state(code, settings.iterations, settings.algorithm)
        self._slide = _compiled(code, settings.algorithm)
        self._now, dtype = self._state.progress[0], self._arithmetic.dtype
        self._no_values, self._no_posteriors = np.empty(0, dtype), np.empty((0, 0), dtype)
        self._beginning = _beginning(self._span, settings).view(np.int64)
        self.reset(mid_stream=False)

    @property
    def memory_bytes(self) -> int:
        return sum(part.nbytes for part in self._state)

    @property
    def step_updates(self) -> int:
        """How many times the checks of a time step have been updated."""
        return int(self._now["effort"])

    @property
    def is_settled(self) -> bool:
        """Whether it was sure of all `departed_bits`."""
        return bool(self._now["sure_steps"] >= self._span)

    def departed_bits(self) -> NDArray[np.bool_]:
        """The decisions, as they left, on the bits that the window's checks still hold."""
        steps = self._state.channel.reshape(self._now["slots"], -1)
        oldest = self._now["oldest"]
        is_one: NDArray[np.bool_] = (
            steps[np.arange(oldest - self._span + 1, oldest)] < self._arithmetic.erasure
        )
        return is_one

    def reset(self, mid_stream: bool) -> None:
        state, arithmetic = self._state, self._arithmetic
        for llrs in state.posteriors, state.channel:
            llrs.fill(arithmetic.erasure if mid_stream else arithmetic.known_zero)
        state.messages.fill(arithmetic.erasure)
        state.progress.view(np.int64)[:], self._is_rationed = self._beginning, False

    def ration(self, share: float) -> None:
        """From now on it gets that share of the usual allowance, no savings and no rescue."""
        self._is_rationed = True
        self._now["allowance"] = math.ceil(share * self._settings.iteration_limit)
        self._now["credit"] = self._now["reserve"] = 0

    def take_over(self) -> None:
        """It gets the savings of a window that has long been on the stream, and counts afresh."""
        now, self._is_rationed = self._now, False
        now["allowance"], now["effort"] = self._settings.iteration_limit, 0
        now["credit"], now["reserve"] = now["most_credit"], now["most_reserve"]

    def advance(self, values: NDArray[Any], factor: float, out: NDArray[Any]) -> None:
        """Take float32 values, or those of the arithmetic with a `factor` of ±1.

        `out` has a row for each step that they complete, and gets the step that then leaves: its
        information bits if `out` is uint8, and else its posteriors.
        """
        values, at, row = np.ascontiguousarray(values), 0, 0
        given = (values, self._no_values) if values.dtype == np.float32 else (_NO_FLOATS, values)
        wanted = (out, self._no_posteriors) if out.dtype == np.uint8 else (_NO_BITS, out)
        while True:
            at, row = self._slide(self._state, *given, float(factor), *wanted, at, row)
            if row == len(out):
                return
            if not self._is_rationed:
                rescue(self._state)


def _beginning(span: int, settings: DecoderSettings) -> NDArray[Any]:
    progress, length = np.zeros(1, PROGRESS), settings.iterations * span
    progress["slots"], progress["span"] = length + span, span
    progress["oldest"] = span  # so that the stream's first step gets slot 0
    progress["needed"], progress["wanted"] = look_ahead(span, length + 1)
    progress["allowance"] = limit = settings.iteration_limit
    progress["credit"] = progress["most_credit"] = _DELAYS_OF_CREDIT * limit * (length + 1)
    progress["most_reserve"] = _DELAYS_OF_RESERVE * limit * (length + 1)
    progress["strain_memory"] = (2 * length).bit_length()
    return progress


def _new_state(code: Code, iterations: int, algorithm: str) -> State[Any]:
    tables, dtype = _tables(code, iterations + 1), WINDOW_ARITHMETICS[algorithm].dtype
    bits = (iterations + 1) * code.constraint_length
    return State(
        aligned(bits, dtype),
        aligned(bits, dtype),
        aligned(tables.places.size * LANES, dtype),
        *tables,
        signs=_signs(code, algorithm),
        factor=np.ones(1, np.float32),
        scratch=aligned(MOST_LISTS * int(np.diff(tables.first_edges).max()) * LANES, dtype),
        progress=np.zeros(1, PROGRESS),
    )


@lru_cache(maxsize=16)
def _compiled(code: Code, algorithm: str) -> Callable[..., tuple[int, int]]:
    state, dtype = _new_state(code, 1, algorithm), WINDOW_ARITHMETICS[algorithm].dtype
    if algorithm == "min-sum":
        compile_rescue(state)
    nothing = _NO_FLOATS, np.empty(0, dtype), 1.0, _NO_BITS, np.empty((0, 0), dtype), 0, 0
    return for_arguments_like(kernel(variant_for(code, algorithm)), state, *nothing)


class _Tables(NamedTuple):
    places: NDArray[np.uint32]
    shuffles: NDArray[np.uint32]
    orders: NDArray[np.int8]
    first_edges: NDArray[np.uint32]


def _lift(code: Code) -> Lift:
    if (lift := lift_of(code)) is None:
        raise InputError(
            f"schedule window needs a code that is lifted by {LANES}, and {code.name} is not; "
            "`streamdec code make window` makes one"
        )
    return lift


@lru_cache(maxsize=16)
def _tables(code: Code, constraint_lengths: int) -> _Tables:
    lift, bits = _lift(code), constraint_lengths * code.constraint_length
    check, bit, delay = lift.edges.T
    periods = np.arange(bits // code.period_bits)[:, None]
    degrees = np.tile(np.bincount(check, minlength=code.period_checks // LANES), periods.size)
    orders = aligned(lift.orders.size, lift.orders.dtype)
    orders[:] = lift.orders
    return _Tables(
        (((periods - delay) * code.period_bits + bit * LANES) % bits).ravel().astype(np.uint32),
        np.tile(lift.shuffles, periods.size).astype(np.uint32),
        orders,
        np.append(0, np.cumsum(degrees)).astype(np.uint32),
    )


@lru_cache(maxsize=16)
def _signs(code: Code, algorithm: str) -> NDArray[np.int8]:
    takes_symbols = variant_for(code, algorithm).symbols_per_step
    signs = code._signs if takes_symbols else np.ones(code.bits_per_step, np.int8)
    return np.append(signs, -signs)


def _leading(code: Code, mask: NDArray[np.bool_]) -> int:
    """How many bits of a step are marked, if those are the first groups of every step; else 0."""
    steps = mask.reshape(code.period, code.bits_per_step)
    count = int(steps[0].sum()) // LANES * LANES
    return count if (steps == (np.arange(code.bits_per_step) < count)).all() else 0


@lru_cache(maxsize=16)
def variant_for(code: Code, algorithm: str) -> Variant:
    lift, groups = _lift(code), code.checks_per_step // LANES
    degrees = np.bincount(lift.edges[:, 0], minlength=code.period * groups).reshape(-1, groups)
    are_alike = (degrees == degrees[0]).all() and degrees.all()
    if algorithm == "min-sum" and np.bincount(lift.edges[:, 1]).max() > _MOST_CHECKS_WITH_LOSS:
        algorithm = "lossless min-sum"
    wirings: tuple[tuple[int, ...], ...] = ()
    # Wider numbers would be slow to compile, for little gain.
    is_bytes = WINDOW_ARITHMETICS[algorithm].dtype.itemsize == 1
    if is_bytes and are_alike and degrees[0].sum() <= _MOST_UNROLLED_EDGES:
        common = [int(common_wiring(edge)) for edge in lift.wirings.reshape(code.period, -1).T]
        ends = np.cumsum(degrees[0]).tolist()
        wirings = tuple(tuple(common[a:b]) for a, b in zip([0, *ends], ends, strict=False))
    is_integer = WINDOW_ARITHMETICS[algorithm].dtype.kind == "i"
    symbols = _leading(code, code.transmitted) if is_integer else 0
    information = _leading(code, code.information)
    return Variant(algorithm, code.bits_per_step, groups, wirings, symbols, information)
