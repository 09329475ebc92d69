"""The band of a parity-check matrix as a picture."""

import numpy as np

from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, Code
from streamdec.errors import whole_number
from streamdec.measure.figures import Figure


def draw_band(code: Code, bits: int | None = None) -> Figure:
    """The ones in the first columns, coloured by whether unwrapping delayed them."""
    bits = 3 * code.constraint_length if bits is None else bits
    whole_number("the number of bits", bits, 1, 3 * MAX_CONSTRAINT_LENGTH)
    check, bit, delay = code.edges.T
    time = np.arange(-(-bits // code.period_bits))[:, None]
    columns, rows = time * code.period_bits + bit, (time + delay) * code.period_checks + check
    figure = Figure(figsize=(8, 6), dpi=120, layout="constrained")
    axes = figure.subplots()
    size = float(np.clip(700 / bits, 0.8, 8))
    for chosen, label in (delay == 0, "same period"), (delay > 0, "delayed"):
        if (shown := chosen & (columns < bits)).any():
            style = {"markersize": size, "markeredgewidth": 0, "rasterized": bits > 10_000}
            axes.plot(columns[shown], rows[shown], "s", label=label, **style)  # type: ignore[arg-type]
    if axes.lines:
        axes.legend(loc="upper right", markerscale=6 / size, frameon=False)
    axes.invert_yaxis()
    axes.set(xlabel="code bit", ylabel="check", aspect="equal")
    title = f"{code.name}: ms = {code.memory}, νs = {code.constraint_length}, Ts = {code.period}"
    axes.set_title(title, parse_math=False)  # the name is a user's text
    return figure
