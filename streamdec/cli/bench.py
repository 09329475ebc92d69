"""`streamdec bench`: measure speed, latency and memory."""

import json
from typing import Annotated

from typer import Argument, Option

from streamdec.errors import InputError

Names = Annotated[
    list[str] | None,
    Argument(
        metavar="SECTION...",
        help="decoder, sender, codes, window, threads, link, radio, packets, size, cores, "
        "daemon, window-daemon, overhead, latency or start.",
        show_default="all",
    ),
]


def command(
    names: Names = None,
    seconds: Annotated[float, Option(help="Time spent on each figure.")] = 1.0,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Measure speed, latency and memory on this machine. Stop other work first."""
    from streamdec.measure.bench.sections import SECTIONS, machine

    if unknown := [name for name in names or [] if name not in SECTIONS]:
        raise InputError(f"no section {unknown[0]!r}; there are {', '.join(SECTIONS)}")
    if not 0 <= seconds <= 60:
        raise InputError(f"--seconds must be from 0 to 60, not {seconds}")

    chosen = {name: SECTIONS[name](seconds) for name in names or SECTIONS}
    if as_json:
        results = {
            name: {figure.name: figure.values for figure in figures}
            for name, figures in chosen.items()
        }
        print(json.dumps({"version": 1, "machine": machine(), "results": results}, indent=2))
        return
    print(", ".join(f"{key} {value}" for key, value in machine().items()))
    for name, figures in chosen.items():
        print(f"\n{name}", flush=True)
        for figure in figures:
            cells = "".join(f"{value:9.2f} {unit:10}" for unit, value in figure.values.items())
            print(f"  {figure.name:36}{cells}".rstrip(), flush=True)
