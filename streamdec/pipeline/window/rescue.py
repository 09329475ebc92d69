"""Decoding a stuck window afresh, in wider numbers.

In int8 the messages saturate early, and a few wrong bits that support each other (a trapping set)
can then outlast any number of sweeps. They always leave some checks broken. The rescue starts again
from the channel's LLRs, on a copy in int16. If that is stuck too, it guesses: a broken check holds
a wrong bit, so it flips one and starts again. The window takes the copy only if its checks hold.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.lanes import LANES
from streamdec.pipeline.min_sum import MIN_STAR, WINDOW_MIN_SUM
from streamdec.pipeline.window.layout import State, Variant
from streamdec.pipeline.window.steps import holding, update

_SWEEPS, _GUESSES = 32, 8
_SETTLED = MIN_STAR.message_limit  # a posterior that no single check could have made
_WIDENING = round(MIN_STAR.units_per_llr / WINDOW_MIN_SUM.units_per_llr)
_CERTAIN, _NARROW_CERTAIN = np.iinfo(np.int16).max, np.iinfo(np.int8).max
# With one group of checks to a step, one kernel serves every code.
_ANY_CODE = Variant("min-star", bits_per_step=LANES, check_groups=1, wirings=())

Indices = NDArray[np.intp]


def rescue(window: State[Any]) -> None:
    """Mend the window if its reserve and credit allow, and else leave it as it is."""
    if not window.channel.reshape(int(window.progress["slots"][0]), -1).any(axis=1).all():
        return  # checks fail at the edge of erased steps, and a late join needs its credit for that
    copy = _WideCopy(window)
    if copy.decode():
        copy.hand_back()
        return
    for bit, is_one in copy.suspects()[:_GUESSES]:
        if copy.decode({bit: _CERTAIN if is_one else -_CERTAIN}):
            copy.hand_back()
            return


def compile_rescue(window: State[Any]) -> None:
    """A link must not wait for the compiler when it is first stuck."""
    _kernel()(_widened(window, 0, 0), np.empty(0, np.intp), 0, 0)


class _WideCopy:
    def __init__(self, window: State[Any]) -> None:
        self._window, self._now = window, window.progress[0]
        slots, span, oldest = (int(self._now[key]) for key in ("slots", "span", "oldest"))
        step_groups, step_bits = (
            (window.first_edges.size - 1) // slots,
            window.channel.size // slots,
        )
        self._length = slots - span + 1
        # The groups of checks from the oldest to the newest, and how many of them must hold.
        groups = np.roll(np.arange(slots * step_groups), -oldest * step_groups)
        self._groups = groups[: self._length * step_groups]
        self._wanted = int(self._now["wanted"]) * step_groups

        # Bits that have left are taken as decided.
        self._earliest = (oldest - span + 1) * step_bits
        left = (self._earliest + np.arange((span - 1) * step_bits)) % window.channel.size
        leaving = np.arange(int(self._now["pause"]) * step_bits)
        self._next_to_leave = (oldest * step_bits + leaving) % window.channel.size
        self._channel = window.channel.copy()
        self._channel[left] = np.sign(window.posteriors[left]) * _NARROW_CERTAIN
        self._wide = _widened(window, window.channel.size, window.messages.size)

    def decode(self, guesses: dict[int, int] | None = None) -> bool:
        """From the channel's LLRs. Do the wanted checks then hold?"""
        wide, now = self._wide, self._now
        wide.posteriors[:] = self._channel.astype(np.int16) * _WIDENING
        wide.messages[:] = 0
        for bit, llr in (guesses or {}).items():
            wide.posteriors[bit] = llr
        most_sweeps = min(_SWEEPS, int(now["reserve"] + now["credit"]) // self._length)
        sweeps, do_hold = _kernel()(wide, self._groups, self._wanted, most_sweeps)
        spent = sweeps * self._length
        now["credit"] -= max(0, spent - now["reserve"])
        now["reserve"] -= min(spent, now["reserve"])
        now["effort"] += spent
        return bool(do_hold)

    def suspects(self) -> list[tuple[int, bool]]:
        """The bits of broken checks with their decisions, the least sure and then oldest first."""
        posteriors = self._wide.posteriors.astype(np.int32)
        _, checks, bits = self._edges(self._groups[: self._wanted])
        is_broken = np.bincount(checks, posteriors[bits] < 0) % 2 == 1
        bits = np.unique(bits[is_broken[checks]])
        bits = bits[np.lexsort(((bits - self._earliest) % posteriors.size, abs(posteriors[bits])))]
        return list(zip(bits.tolist(), (posteriors[bits] < 0).tolist(), strict=True))

    def hand_back(self) -> None:
        """Bits that are settled become certain, or int8 would fall back into the same trap."""
        window, size = self._window, self._channel.size
        posteriors = self._wide.posteriors.astype(np.int32)
        is_settled = abs(posteriors) >= _SETTLED
        # So do mended bits that leave before the next rescue, however weak they are.
        oldest = self._next_to_leave
        is_settled[oldest] |= (posteriors[oldest] < 0) != (window.posteriors[oldest] < 0)
        channel = np.where(is_settled, np.sign(posteriors) * _NARROW_CERTAIN, self._channel)
        # A posterior must stay its channel value plus its messages, so none may saturate.
        edges, _, bits = self._edges(self._groups)
        room = (_NARROW_CERTAIN - abs(channel[bits])) // np.bincount(bits)[bits]
        wide = self._wide.messages[edges].astype(np.int32)
        sizes = np.minimum(abs(wide) // _WIDENING, np.minimum(room, WINDOW_MIN_SUM.message_limit))
        window.messages[edges] = messages = np.sign(wide) * sizes
        window.posteriors[:] = channel + np.bincount(bits, messages, size)

    def _edges(self, groups: Indices) -> tuple[Indices, Indices, Indices]:
        """For each edge of those checks: its message, its check and its bit."""
        window, lanes = self._window, np.arange(LANES)
        owners = np.repeat(np.arange(window.first_edges.size - 1), np.diff(window.first_edges))
        base = np.flatnonzero(np.isin(owners, groups))[:, None]
        sources = window.orders[window.shuffles[base] + lanes]
        parts = base * LANES + lanes, owners[base] * LANES + lanes, window.places[base] + sources
        edges, checks, bits = (part.ravel() for part in parts)
        return edges, checks, bits


def _widened(window: State[Any], bits: int, messages: int) -> State[Any]:
    return window._replace(
        posteriors=np.empty(bits, np.int16),
        messages=np.empty(messages, np.int16),
        scratch=np.empty(window.scratch.size, np.int16),
    )


@cache
def _kernel() -> Callable[..., tuple[int, bool]]:
    text = _ANY_CODE.as_text()

    def sweep(wide: State[Any], groups: Indices, wanted: int, most: int) -> tuple[int, bool]:
        """Until the first `wanted` groups hold. Returns the sweeps made, and whether they do."""
        for done in range(most):
            for group in groups:
                update(text, (wide, group))
            held = 0
            while held < wanted and holding(text, (wide, wide.posteriors, groups[held], 1)):
                held += 1
            if held == wanted:
                return done + 1, True
        return most, False

    return _ANY_CODE.compile(sweep)
