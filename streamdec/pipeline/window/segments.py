"""One stream on several threads, each with a window of its own on a segment of the stream.

    window 0   ══════════════╗
    window 1           ──────╚══════════════╗        ── warms up, and its bits are dropped
    window 2                          ──────╚═════   ══ gives the stream's bits

A new window begins at each multiple of the segment length, knowing nothing of the past. Once it is
sure of a constraint length of bits, and the window before it has decided the very same ones, it
takes over. Otherwise the window before goes on. None of this depends on where pushes end or on the
number of threads, so neither changes a bit. Places in the stream are counted in values.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.pipeline.settings import DecoderSettings, segment_delays
from streamdec.pipeline.window.memory import Window, variant_for

# The checks at a new window's open end cannot hold, and take all the effort that they can get. So
# it first gets a share of the usual allowance. That is enough, except near the waterfall.
_THRIFTY_DELAYS, _THRIFTY_SHARE = 2, 1 / 4
_MOST_WARM_UP_DELAYS = 12
_SPARES_PER_THREAD = 4  # windows, kept because making one is work that no other thread shares


class _Push(NamedTuple):
    """The arguments of `advance`, its place in the stream, and the values in a step."""

    values: NDArray[Any]
    factor: float
    out: NDArray[Any]
    start: int
    step: int

    @property
    def end(self) -> int:
        return self.start + self.values.size

    def feed(self, window: Window, start: int, end: int, *, keep: bool = True) -> None:
        first_row, end_row = (
            place // self.step - self.start // self.step for place in (start, end)
        )
        rows = self.out[first_row:end_row] if keep else self.out[first_row:end_row, :0]
        window.advance(self.values[start - self.start : end - self.start], self.factor, rows)


class _Successor:
    """A window that warms up. After each delay it looks whether it is ready to take over `at`."""

    def __init__(self, window: Window, start: int, delay: int) -> None:
        self.window, self.at, self._start, self._delay = window, start, start, delay
        self._next_look = start + _THRIFTY_DELAYS * delay
        self._last_look = start + _MOST_WARM_UP_DELAYS * delay
        self.is_ready, self.departed = False, np.empty(0, np.bool_)

    @property
    def is_warming_up(self) -> bool:
        return not self.is_ready and self.at < self._last_look

    def warm_up(self, push: _Push) -> None:
        if self.at == self._start:
            self.window.reset(mid_stream=True)
            self.window.ration(_THRIFTY_SHARE)
        while self.is_warming_up and self.at < push.end:
            start, self.at = self.at, min(self._next_look, push.end)
            push.feed(self.window, start, self.at, keep=False)
            if self.at < self._next_look:
                return
            if self.window.is_settled:
                self.is_ready, self.departed = True, self.window.departed_bits()
                self.window.take_over()
            else:
                self.window.ration(1)
                self._next_look += self._delay


class Segments:
    """It is used like one `Window`. The caller is one of the threads."""

    def __init__(self, code: Code, settings: DecoderSettings) -> None:
        self._new_window = partial(Window, code, settings)
        self._step = variant_for(code, settings.algorithm).values_per_step
        self._delay = settings.iterations * (code.memory + 1) * self._step
        self._segment = segment_delays(code, settings) * self._delay
        self._threads = settings.threads
        self._helpers = ThreadPoolExecutor(settings.threads - 1, "segments")
        self._window = self._new_window()
        self._spare: deque[Window] = deque(maxlen=_SPARES_PER_THREAD * settings.threads)
        most_windows = 2 + _SPARES_PER_THREAD * settings.threads  # between pushes
        self.memory_bytes = most_windows * self._window.memory_bytes
        self.reset(mid_stream=False)

    @property
    def step_updates(self) -> int:
        """Without the warm-ups, so that it says as much of the channel as one thread's does."""
        return self._earlier_updates + self._window.step_updates

    def reset(self, mid_stream: bool) -> None:
        self._window.reset(mid_stream)
        self._successors: list[_Successor] = []
        self._taken = self._earlier_updates = 0
        self._next_start = self._segment

    def advance(self, values: NDArray[Any], factor: float, out: NDArray[Any]) -> None:
        push = _Push(values, factor, out, self._taken, self._step)
        self._taken = push.end
        ready = self._warm_up(push)
        windows = [self._window, *(successor.window for successor in ready)]
        stretches = list(pairwise([push.start, *(successor.at for successor in ready), push.end]))
        longest_first = sorted(range(len(windows)), key=lambda k: stretches[k][0] - stretches[k][1])
        self._share([partial(push.feed, windows[k], *stretches[k]) for k in longest_first])

        for successor, stretch in zip(ready, stretches[1:], strict=True):
            if np.array_equal(self._window.departed_bits(), successor.departed):
                self._spare.append(self._window)
                self._earlier_updates, self._window = self.step_updates, successor.window
            else:  # one of the two has gone wrong, which is rare above the waterfall
                push.feed(self._window, *stretch)

    def _warm_up(self, push: _Push) -> list[_Successor]:
        """Returns those that become ready within this push."""
        successors = self._successors
        while self._next_start < push.end:
            window = self._spare.pop() if self._spare else self._new_window()
            successors.append(_Successor(window, self._next_start, self._delay))
            self._next_start += self._segment
        self._share([partial(successor.warm_up, push) for successor in successors])
        self._successors = [successor for successor in successors if successor.is_warming_up]
        ready = (successor for successor in successors if successor.is_ready)
        return sorted(ready, key=lambda successor: successor.at)

    def _share(self, jobs: Sequence[Callable[[], None]]) -> None:
        """Do them all. Each thread takes the next one when it is free."""
        remaining = iter(jobs)

        def work() -> None:
            for job in remaining:
                job()

        helpers = [self._helpers.submit(work) for _ in jobs[1 : self._threads]]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
