"""BER curves as a picture. Importing this needs matplotlib, which is an extra."""

import numpy as np

from streamdec.framing.modulation import REAL
from streamdec.measure.ber.curve import Curve
from streamdec.measure.ber.report import decoder_text
from streamdec.measure.ber.results import Results
from streamdec.measure.figures import Axes, Figure

_MARKERS = "osD^P<>X"


def draw(results: Results) -> Figure:
    """Convolutional codes are solid, and each one's block code is dashed in its colour."""
    figure = Figure(figsize=(8.5, 5), dpi=100, layout="constrained")
    axes = figure.subplots()
    streams = [curve for curve in results.curves if curve.setup.decoder]
    target = results.target
    shown = target.curve_of if target else lambda curve: curve
    decoders = {decoder_text(curve) for curve in streams}
    for number, curve in enumerate(streams):
        label = curve.name if len(decoders) == 1 else f"{curve.name}\n{decoder_text(curve)}"
        _draw_curve(axes, shown(curve), label, f"C{number}", _MARKERS[number % len(_MARKERS)] + "-")
    for block in (curve for curve in results.curves if not curve.setup.decoder):
        own = [number for number, curve in enumerate(streams) if results.block_of(curve) is block]
        _draw_curve(
            axes, shown(block), block.name, f"C{own[0]}" if len(own) == 1 else "black", "x--"
        )
    if target:
        axes.axhline(target.rate, color="grey", linewidth=0.8, linestyle=":")
    axes.set(
        xlabel="Eb/N0 (dB)",
        ylabel=f"{target.name if target else 'BER'}, with 95% intervals",
        yscale="log",
    )
    # The curves of other modulations carry those in their names.
    is_bpsk = all(curve.setup.modulation == REAL.fingerprint for curve in results.curves)
    has_links = any(curve.setup.link for curve in results.curves)  # and long names
    channel = "Emulated channels" if has_links else "BPSK over AWGN" if is_bpsk else "AWGN"
    axes.set_title(f"{channel}, {min(decoders)}" if len(decoders) == 1 else channel)
    axes.grid(alpha=0.3)
    legend = figure.legend(
        loc="outside lower left" if has_links else "outside right upper", frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # names are users' text
    return figure


def _draw_curve(axes: Axes, curve: Curve, label: str, colour: str, style: str) -> None:
    seen = [ebn0_db for ebn0_db, tally in sorted(curve.points.items()) if tally.errors]
    ber = np.array([curve.points[ebn0_db].ber for ebn0_db in seen])
    low, high = np.reshape([curve.interval(ebn0_db) for ebn0_db in seen], (-1, 2)).T
    # The leading space keeps a name that starts with _ in the legend.
    axes.plot(seen, ber, style, color=colour, label=f" {label}", markersize=4, linewidth=1.3)
    axes.vlines(seen, low, high, color=colour, linewidth=0.8, alpha=0.6)
    for ebn0_db in sorted(curve.points.keys() - seen)[:1]:  # no errors: only an upper bound
        if (bound := curve.interval(ebn0_db)[1]) < 1:
            axes.plot(ebn0_db, bound, "v", color=colour, fillstyle="none")
