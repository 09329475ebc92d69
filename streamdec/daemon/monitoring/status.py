"""The status page and its JSON: each link's state, and its last minutes."""

import json
import math
import time
from collections.abc import Callable
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamdec.daemon.links.histogram import Histogram
from streamdec.daemon.links.link import ServedLink
from streamdec.daemon.monitoring.http import Response
from streamdec.framing.modulation import with_points
from streamdec.receiver.report import Counters

VERSION = 1
INTERVAL_SECONDS = 2.0
POINTS = 150
MAX_HISTORIES = 48  # in one answer: writing JSON holds the GIL, which the workers need


class Point(NamedTuple):
    """A link over one interval. NaN where there was nothing to measure."""

    seconds: float  # the interval's end, since the daemon's start
    locked: float
    esn0_db: float
    margin_db: float
    ber_before: float
    ber_after: float
    bits_per_second: float
    latency_seconds: float


class History:
    """One thread samples. Others may read `points`, which is replaced and never changed."""

    def __init__(self, link: ServedLink, since: float) -> None:
        self.link = link
        self.points = np.empty((0, len(Point._fields)))
        self._seconds, self._counters = since, Counters()
        self._latency = _totals(Histogram())

    def sample(self, seconds: float) -> None:
        counters, health = self.link.snapshot
        latency = _totals(self.link.latency)

        def rise(counter: str) -> float:
            return float(getattr(counters, counter) - getattr(self._counters, counter))

        if self.link.profile.options.reference == "none":
            ber_after = _ratio(rise("estimated_errors"), rise("estimated_bits"))
        else:
            ber_after = _ratio(rise("bit_errors"), rise("bit_comparisons"))
        heard = health if rise("input_symbols") > 0 else None  # health outlasts the input
        point = Point(
            seconds=seconds,
            locked=heard.locked if heard else math.nan,
            esn0_db=heard.esn0_db if heard else math.nan,
            margin_db=heard.margin_db if heard else math.nan,
            ber_before=_ratio(rise("channel_errors"), rise("decided_symbols")),
            ber_after=ber_after,
            bits_per_second=_ratio(rise("output_bits"), seconds - self._seconds),
            latency_seconds=_ratio(latency[0] - self._latency[0], latency[1] - self._latency[1]),
        )
        self.points = np.vstack([self.points[1 - POINTS :], point])
        self._seconds, self._counters, self._latency = seconds, counters, latency


class Status:
    """A link's history lasts as long as the link does."""

    def __init__(self, links: Callable[[], list[ServedLink]]) -> None:
        self._links = links
        self._histories: dict[ServedLink, History] = {}
        self._started, self._sampled = time.monotonic(), 0.0
        self._page = files(__package__).joinpath("status.html").read_bytes()

    def tick(self) -> None:
        seconds = time.monotonic() - self._started
        if seconds < self._sampled + INTERVAL_SECONDS:
            return
        histories = {
            link: self._histories.get(link) or History(link, self._sampled)
            for link in self._links()
        }
        for history in histories.values():
            history.sample(seconds)
        self._histories, self._sampled = histories, seconds

    def page(self) -> Response:
        return Response(self._page, "text/html; charset=utf-8")

    def report(self) -> Response:
        histories = sorted(self._histories.values(), key=_trouble_first)
        report = {
            "version": VERSION,
            "uptime_seconds": round(time.monotonic() - self._started, 1),
            "interval_seconds": INTERVAL_SECONDS,
            "links": [
                _described(history, with_history=rank < MAX_HISTORIES)
                for rank, history in enumerate(histories)
            ],
        }
        return Response(json.dumps(report, allow_nan=False).encode(), "application/json")


def _state(link: ServedLink) -> str:
    health = link.snapshot.health
    if not link.is_streaming and not link.has_work:
        return "ended"
    if link.output.blocked:
        return "blocked"
    # A slow link may be silent for a whole interval, so one is not enough.
    if link.idle_seconds > 2 * INTERVAL_SECONDS and not link.has_work:
        return "silent"
    return "locked" if health and health.locked else "unlocked"


def _trouble_first(history: History) -> tuple[bool, bool, str]:
    state, health = _state(history.link), history.link.snapshot.health
    is_well = state == "locked" and not (health and health.ambiguous)
    return state == "ended", is_well, history.link.name


def _described(history: History, *, with_history: bool) -> dict[str, object]:
    link, points = history.link, history.points
    options, (counters, health) = link.profile.options, link.snapshot
    packets = {key: getattr(counters, f"{key}_packets") for key in ("sent", "delivered", "lost")}
    shown = points if with_history else points[-1:]
    series = {
        name: list(map(_number, column))
        for name, column in zip(Point._fields, shown.T.tolist(), strict=True)
    }
    return {
        "name": link.name,
        "code": link.profile.code.name,
        "state": _state(link),
        "diagnosis": "" if health and health.locked else link.diagnosis,
        "orientation": health.orientation._asdict() if health and health.orientation else None,
        "pilots": options.pilots,
        "frequency_offset": _number(health.frequency_offset) if health else None,
        "interleaver_delay": health.interleaver_delay if health else 0,
        "constellation": _constellation(link) if with_history else None,
        "ambiguous": bool(health and health.ambiguous),
        "ambiguity": health.ambiguity if health else "",
        "packets": packets if options.framing == "packets" else None,
        "ber_source": "estimated" if options.reference == "none" else "measured",
        "now": {name: values[-1] for name, values in series.items()},
        "history": series if with_history else None,
    }


def _constellation(link: ServedLink) -> dict[str, list[list[float]]] | None:
    """The latest corrected points, and where they should be, as pairs of I and Q."""
    health = link.snapshot.health
    if not health or not health.points.size:
        return None
    ideal = with_points(link.profile.settings.modulation).points
    return {"points": _pairs(health.points), "ideal": _pairs(ideal)}


def _pairs(points: ArrayLike) -> list[list[float]]:
    numbers = np.nan_to_num(np.array(points, complex).view(float)).clip(-9, 9).round(2)
    pairs: list[list[float]] = numbers.reshape(-1, 2).tolist()
    return pairs


def _number(value: float) -> float | None:
    return float(f"{value:.9g}") if math.isfinite(value) else None


def _totals(histogram: Histogram) -> tuple[float, int]:
    return histogram.sum, sum(histogram.counts)


def _ratio(part: float, whole: float) -> float:
    """NaN if either is negative, as it is after a fault has reset the link's counters."""
    return part / whole if whole > 0 and part >= 0 else math.nan
