"""`python -m tools.comparison` redraws the README's picture of the codes beside DVB-S2."""

from pathlib import Path

import numpy as np

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.emulation.tunnel.modes import Mode
from streamdec.framing.modulation import MODULATIONS
from streamdec.measure.figures import Figure

PICTURE = Path(__file__).parents[2] / "docs/measurements/results/comparison.png"
# ETSI EN 302 307-1, table 13, up to 16 points: Es/N0 in dB for QEF, and bits per point
_DVB_S2 = {
    "o": [(-2.35, 0.490), (-1.24, 0.656), (-0.30, 0.789), (1.00, 0.989), (2.23, 1.188),
          (3.10, 1.322), (4.03, 1.487), (4.68, 1.587), (5.18, 1.655), (6.20, 1.766), (6.42, 1.789)],
    "^": [(5.50, 1.780), (6.62, 1.981), (7.91, 2.228), (9.35, 2.479), (10.69, 2.646),
          (10.98, 2.679)],
    "s": [(8.97, 2.637), (10.21, 2.967), (11.03, 3.166), (11.61, 3.300), (12.89, 3.523),
          (13.13, 3.567)],
}  # fmt: skip
# Each modulation's marker, and the lowest rate that is worth its while
_OURS = {"bpsk": ("d", 0), "qpsk": ("o", 0), "8psk": ("^", 0.5), "16qam": ("s", 0.5)}


def our_points(modulation: str, lowest_rate: float) -> list[tuple[float, float]]:
    codes = [load_code(name) for name in BUILT_IN if name.startswith("window-64k")]
    modes = [Mode(code, MODULATIONS[modulation]) for code in codes if code.rate >= lowest_rate]
    return sorted((mode.qef_db, mode.bits_per_point) for mode in modes)


def main() -> None:
    figure = Figure(figsize=(9, 5.5), dpi=100, layout="constrained")
    axes, esn0_db = figure.subplots(), np.linspace(-7, 14, 100)
    axes.plot(esn0_db, np.log2(1 + 10 ** (esn0_db / 10)), "k:", label="capacity")
    for modulation, (marker, lowest_rate) in _OURS.items():
        points = np.transpose(our_points(modulation, lowest_rate))
        label = f"window-64k, {modulation.upper()}"
        axes.plot(*points, f"C0{marker}-", linewidth=0.8, markersize=5, label=label)
    for (marker, modes), name in zip(_DVB_S2.items(), ("QPSK", "8PSK", "16APSK"), strict=True):
        style = {"linewidth": 0.8, "markersize": 5, "fillstyle": "none"}
        axes.plot(*np.transpose(modes), f"C1{marker}--", label=f"DVB-S2, {name}", **style)
    axes.set(xlabel="Es/N0 for quasi error free (dB)", ylabel="bits per point")
    axes.set(xlim=(-7, 14), ylim=(0, 3.8), xticks=range(-6, 15, 2))
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(PICTURE)


if __name__ == "__main__":
    main()
