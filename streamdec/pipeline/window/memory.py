"""The memory of a window, and the tables that all windows on one code share."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.lanes import LANES, Lift, common_wiring, lift_of
from streamdec.codes.model import Code
from streamdec.errors import InputError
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


class Window:
    """The latest I constraint lengths, and one more whose bits their checks still hold."""

    def __init__(self, code: Code, settings: DecoderSettings) -> None:
        self._arithmetic = WINDOW_ARITHMETICS[settings.algorithm]
        self._settings, self._span = settings, code.memory + 1
        tables, dtype = _tables(code, settings.iterations + 1), self._arithmetic.dtype
        bits = (settings.iterations + 1) * code.constraint_length
        self._state: State[Any] = State(
            aligned(bits, dtype),
            aligned(bits, dtype),
            aligned(tables.places.size * LANES, dtype),
            *tables,
            scratch=aligned(MOST_LISTS * int(np.diff(tables.first_edges).max()) * LANES, dtype),
            progress=np.zeros(1, PROGRESS),
        )
        self._slide = kernel(_variant(code, settings.algorithm))
        self.memory_bytes = sum(part.nbytes for part in self._state)
        self.reset(mid_stream=False)
        if settings.algorithm == "min-sum":
            compile_rescue(self._state)

    @property
    def step_updates(self) -> int:
        """How many times the checks of a time step have been updated."""
        return int(self._state.progress["effort"][0])

    def reset(self, mid_stream: bool) -> None:
        state, arithmetic, stages = self._state, self._arithmetic, self._settings.iterations
        state.posteriors[:] = arithmetic.erasure if mid_stream else arithmetic.known_zero
        state.channel[:] = state.posteriors
        state.messages[:] = arithmetic.erasure
        progress, length = state.progress, stages * self._span
        progress[:] = 0
        progress["slots"], progress["span"] = length + self._span, self._span
        progress["oldest"] = self._span  # so that the stream's first step gets slot 0
        progress["needed"], progress["wanted"] = look_ahead(self._span, length + 1)
        progress["allowance"] = limit = self._settings.iteration_limit
        progress["credit"] = progress["most_credit"] = _DELAYS_OF_CREDIT * limit * (length + 1)
        progress["most_reserve"] = _DELAYS_OF_RESERVE * limit * (length + 1)
        progress["strain_memory"] = (2 * length).bit_length()

    def advance(self, stream: NDArray[Any]) -> None:
        """Swap the whole steps in `stream` for the posteriors that leave the window."""
        at = 0
        while (at := self._slide(self._state, stream, at)) < stream.size:
            rescue(self._state)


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
def _variant(code: Code, algorithm: str) -> Variant:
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
    return Variant(algorithm, code.bits_per_step, groups, wirings)
