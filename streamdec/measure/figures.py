"""What all plots share. Importing this needs matplotlib, which is an extra."""

from pathlib import Path

from streamdec.errors import InputError

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise InputError("plots need matplotlib: install the plot extra, or matplotlib") from None

__all__ = ["Axes", "Figure", "check_plot_name"]

_SUFFIXES = (".png", ".svg", ".pdf")


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"a plot's name must end in one of {', '.join(_SUFFIXES)}, not {path}")
