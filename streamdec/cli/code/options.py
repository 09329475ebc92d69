"""The options that several `code` commands share, and their little languages."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamdec.errors import InputError

_FILE = "Reading a matrix file"
_LAST_POSITION = 1 << 20

Source = Annotated[
    str, Argument(metavar="NAME_OR_FILE", help="A built-in code, a code file or a matrix file.")
]
Matrix = Annotated[
    str,
    Argument(
        metavar="MATRIX",
        help="A matrix file. A built-in code or a code file stands for its block code.",
    ),
]
Output = Annotated[
    Path, Option("--output", "-o", help="The code file to write, or for a block code an .alist.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Block = Annotated[bool, Option("--block", help="Take the underlying block code instead.")]
Order = Annotated[
    str,
    Option(metavar="gcc1|gcc2", help="gcc1 keeps a node's copies together, gcc2 a copy's nodes."),
]
Puncture = Annotated[
    str, Option(metavar="LIST", help="Bits not to transmit, from 0, like 3,10-19 or 0-99:4.")
]
Shorten = Annotated[str, Option(metavar="LIST", help="Bits to fix at 0, and not to transmit.")]
ReduceMemory = Annotated[
    bool, Option("--reduce-memory", help="Divide each row of H(D) by its lowest power.")
]

CirculantSize = Annotated[
    int | None, Option(help="The size r of the circulants.", rich_help_panel=_FILE)
]
Entries = Annotated[
    str | None,
    Option(
        metavar="edges|exponents|positions|coordinates",
        help="What a table holds.",
        rich_help_panel=_FILE,
    ),
]
Shift = Annotated[
    str | None,
    Option(
        metavar="left|right",
        help="Exponents shift left (the default) or right (MATLAB, .qc).",
        rich_help_panel=_FILE,
    ),
]
Variable = Annotated[
    str | None,
    Option(metavar="NAME", help="Which of the file's matrices.", rich_help_panel=_FILE),
]
Header = Annotated[
    bool | None, Option(help="Whether the first row numbers the columns.", rich_help_panel=_FILE)
]
Transpose = Annotated[
    bool | None, Option(help="Whether the file's rows are the code bits.", rich_help_panel=_FILE)
]


def positions(option: str, given: str) -> list[int]:
    """Numbers and inclusive ranges, each with an optional stride: 3,10-19,0-99:4."""
    found: list[int] = []
    for item in given.replace(",", " ").split():
        match = re.fullmatch(r"(\d{1,7})(?:-(\d{1,7})(?::([1-9]\d{0,6}))?)?", item)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < _LAST_POSITION:
            raise InputError(f"{option} takes positions like 3,10-19 or 0-99:4, not {item!r}")
        found += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return found


def distribution(option: str, given: str) -> dict[int, float]:
    """Edge fractions by degree: 2:0.3,3:0.7."""
    try:
        pairs = [item.split(":") for item in given.split(",")]
        fractions = {int(degree): float(fraction) for degree, fraction in pairs}
    except ValueError:
        raise InputError(f"{option} takes degree:fraction pairs like 2:0.3,3:0.7") from None
    if len(fractions) < len(pairs):
        raise InputError(f"{option} gives a degree twice")
    return fractions
