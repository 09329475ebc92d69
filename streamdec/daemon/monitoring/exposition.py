"""Prometheus' text format.

prometheus_client makes an object of each sample and escapes its labels anew, which takes a second
for a thousand links. Here a link's label is escaped once a scrape.
"""

import math
from collections.abc import Iterable, Sequence

from streamdec.daemon.links.histogram import BOUNDS, Histogram

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})
_INFINITE = {math.inf: "+Inf", -math.inf: "-Inf"}

Samples = Iterable[tuple[str, float]]  # labels, as `labelled` writes them, and a value


def labelled(**labels: str) -> str:
    return ",".join(f'{key}="{value.translate(_ESCAPES)}"' for key, value in sorted(labels.items()))


def counter(name: str, text: str, samples: Samples) -> str:
    return _family(f"streamdec_{name}_total", "counter", text, samples)


def gauge(name: str, text: str, samples: Samples) -> str:
    return _family(f"streamdec_{name}", "gauge", text, samples)


def histogram(name: str, text: str, samples: Sequence[tuple[str, Histogram]]) -> str:
    name = f"streamdec_{name}"
    starts = [f'{name}_bucket{{le="{bound}",' for bound in (*BOUNDS, "+Inf")]
    lines = [_heading(name, "histogram", text)]
    for labels, observed in samples:
        counts, end = observed.cumulative(), f"{labels}}} "
        lines += [f"{start}{end}{count}.0\n" for start, count in zip(starts, counts, strict=True)]
        lines.append(f"{name}_count{{{end}{counts[-1]}.0\n{name}_sum{{{end}{observed.sum}\n")
    return "".join(lines)


def _family(name: str, kind: str, text: str, samples: Samples) -> str:
    lines = [_heading(name, kind, text)]
    for labels, value in samples:
        if not math.isnan(value):  # not known yet
            series = f"{name}{{{labels}}}" if labels else name
            lines.append(f"{series} {_INFINITE.get(value) or float(value)}\n")
    return "".join(lines)


def _heading(name: str, kind: str, text: str) -> str:
    return f"# HELP {name} {text}\n# TYPE {name} {kind}\n"
