"""`python -m tools.comparison` redraws the picture from the figures that are stored beside it."""

import json
import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.optimize import brentq

from streamdec.measure.figures import Axes, Figure

RESULTS = Path(__file__).parents[2] / "docs/measurements/results"
_RATE, _FRAME_ERROR_RATE = 1 / 2, 1e-4
_COLOURS = {"streamdec": "C0", "5G": "C1", "DVB-S2": "C2"}


def limit_db(length: float) -> float:
    """The Eb/N0 that the best block code of this length needs, by the normal approximation."""
    noise = np.linspace(-8, 8, 321)
    weights = np.exp(-(noise**2) / 2)

    def spare_bits(ebn0_db: float) -> float:
        mean = 4 * _RATE * 10 ** (ebn0_db / 10)
        density = 1 - np.logaddexp(0, -(mean + math.sqrt(2 * mean) * noise)) / math.log(2)
        capacity = np.average(density, weights=weights)
        dispersion = np.average((density - capacity) ** 2, weights=weights)
        backoff = math.sqrt(length * dispersion) * NormalDist().inv_cdf(1 - _FRAME_ERROR_RATE)
        return float(length * (capacity - _RATE) - backoff + math.log2(length) / 2)

    return float(brentq(spare_bits, -1, 5))


def _draw_gain(axes: Axes, codes: list[dict[str, Any]]) -> None:
    lengths = np.geomspace(3000, 90_000, 30)
    axes.plot(lengths, [limit_db(n) for n in lengths], "k:", label="limit for a block code")
    for family, colour in _COLOURS.items():
        points = [(code["delay"], code["ebn0_db"]) for code in codes if code["family"] == family]
        axes.plot(*zip(*points, strict=True), "o-", color=colour, label=family)
    axes.set(xscale="log", xlabel="delay (symbols)", ylabel="Eb/N0 for a BER of 1e-5 (dB)")
    axes.set_xticks([4096, 16384, 65536], ["4,096", "16,384", "65,536"])
    axes.minorticks_off()


def _draw_speed(axes: Axes, codes: list[dict[str, Any]]) -> None:
    for code in codes:
        style = ":" if code["delay"] < 8000 else "-" if code["delay"] < 30_000 else "--"
        points = [(float(db), speed) for db, speed in code["mbit_s"].items()]
        axes.plot(
            *zip(*points, strict=True), style, color=_COLOURS[code["family"]], label=code["name"]
        )
    axes.set(xlabel="Eb/N0 (dB)", ylabel="Mbit/s on one core", ylim=(0, None))


def main() -> None:
    codes = json.loads((RESULTS / "comparison.json").read_text())
    figure = Figure(figsize=(10, 4), dpi=100, layout="constrained")
    for axes, draw in zip(figure.subplots(1, 2), (_draw_gain, _draw_speed), strict=True):
        draw(axes, codes)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(RESULTS / "comparison.png")


if __name__ == "__main__":
    main()
