"""Options that several subcommands share."""

from typing import Annotated

from typer import Option

DEFAULT_CODE = "regular-2048"

CodeName = Annotated[
    str, Option("--code", metavar="NAME_OR_FILE", help="A built-in code or a code file.")
]
Iterations = Annotated[
    int | None,
    Option(
        help="Pipeline stages I. The delay is I·νs code bits.",
        show_default="32, or a window code's own",
    ),
]
Algorithm = Annotated[
    str, Option(help="min-sum (int8, fastest), min-star (int16) or sum-product (float).")
]
Schedule = Annotated[
    str | None,
    Option(
        help="layered, window, or with sum-product flooding.",
        show_default="layered; for a window code window",
    ),
]
Sweeps = Annotated[
    int | None,
    Option(
        help="Iterations per stage: more gain from a short delay. A window spends at most these.",
        show_default="1; in a window 96 / I",
    ),
]
Adaptive = Annotated[bool, Option(help="Skip iterations while the channel is good.")]
Threads = Annotated[int, Option(help="Threads that share one stream's stages.")]
Seed = Annotated[int, Option(min=0, help="Seed of everything random.")]
