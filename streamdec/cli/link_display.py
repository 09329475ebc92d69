"""An emulated link's figures: a live panel on a terminal, and plain lines elsewhere."""

import math
from collections import deque
from copy import copy
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.table import Table

from streamdec.emulation.tally import Tally

_BARS = "▁▂▃▄▅▆▇█"
_HISTORY = 24


class Display:
    def __init__(self, console: Console) -> None:
        self._console, self._last = console, Tally()
        is_live = console.is_terminal and not console.is_dumb_terminal
        self._live = Live(console=console, auto_refresh=False, transient=True) if is_live else None
        self._interval = 0.25 if is_live else 1.0
        self._recent: deque[Tally] = deque(maxlen=_HISTORY)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()

    def update(self, tally: Tally) -> None:
        if tally.seconds - self._last.seconds < self._interval:
            return
        self._recent.append(recent := tally.since(self._last))
        self._last = copy(tally)
        if self._live:
            self._live.update(self._panel(recent, tally), refresh=True)
        else:
            figures = "  ".join(f"{name} {value}" for name, value in _figures(recent).items())
            print(f"{tally.seconds:5.0f} s  {figures}", file=self._console.file, flush=True)

    def _panel(self, recent: Tally, total: Tally) -> Table:
        table = Table(box=None, caption=_count(total), caption_justify="left", pad_edge=False)
        table.add_column(f"{total.seconds:.0f} s", style="bold")
        table.add_column("now", justify="right", min_width=13)
        table.add_column("so far", justify="right", min_width=13)
        table.add_column("", style="cyan", min_width=_HISTORY, no_wrap=True)
        histories = zip(*map(_values, self._recent), strict=True)
        for (name, now), history in zip(_figures(recent).items(), histories, strict=True):
            bars = "" if self._console.options.ascii_only else _sparkline(history)
            table.add_row(name, now, _figures(total)[name], bars)
        return table


def summary(tally: Tally) -> str:
    lines = [f"{name:<12}{value}" for name, value in _figures(tally).items()]
    troubles = {
        "bits never returned": tally.missing_bits,
        "bits marked as unlocked": tally.unlocked_bits,
        "messages lost": tally.lost_messages,
        "symbols erased": tally.erased_symbols,
        "slips": tally.slips,
    }
    lines += [f"{count:,} {what}" for what, count in troubles.items() if count]
    return "\n".join([f"{_count(tally)} in {tally.seconds:.1f} s", *lines])


def _count(tally: Tally) -> str:
    return f"{tally.wrong_bits:,} wrong of {tally.returned_bits:,} bits returned"


def _values(tally: Tally) -> tuple[float, float, float, float]:
    return tally.bits_per_second, tally.latency_seconds, tally.ber_before, tally.ber_after


def _figures(tally: Tally) -> dict[str, str]:
    speed, latency, before, after = _values(tally)
    unit, size = ("Mbit/s", 1e6) if speed >= 1e6 else ("kbit/s", 1e3)
    return {
        "throughput": f"{speed / size:.1f} {unit}",
        "latency": "-" if math.isnan(latency) else f"{1000 * latency:.1f} ms",
        "BER before": _error_rate(before),
        "BER after": _error_rate(after),
    }


def _error_rate(rate: float) -> str:
    if math.isnan(rate):
        return "-"
    return f"{rate:.2e}" if rate else "0"


def _sparkline(values: tuple[float, ...]) -> str:
    highest = max((value for value in values if value > 0), default=1)
    top = len(_BARS) - 1
    return "".join(" " if math.isnan(v) else _BARS[math.ceil(v / highest * top)] for v in values)
