"""Options that several subcommands share. Most are also settings of the daemon."""

from collections.abc import Iterable
from typing import Annotated, Any

from typer import Option

from streamdec.daemon.options import LinkOptions, key_of

DEFAULT_CODE = LinkOptions.code


def listed(choices: Iterable[str]) -> str:
    """What `--help` shows for a flag's value."""
    return "|".join(choices)


def flag(name: str, **changes: Any) -> Any:
    """The option for one of the daemon's settings."""
    key = key_of(name)
    metavar = listed(key.choices) or key.placeholder or None
    names = ["--" + name.replace("_", "-")] if metavar else []  # or typer names it after that
    declared = {"help": key.meaning, "metavar": metavar, "show_default": key.usual or True}
    return Option(*names, **declared | changes)


def flag_like(name: str, spelling: str, text: str, **more: Any) -> Any:
    """Another option with the same choices."""
    return Option(spelling, metavar=listed(key_of(name).choices), help=text, **more)


CodeName = Annotated[str, flag("code")]
Iterations = Annotated[int | None, flag("iterations")]
Algorithm = Annotated[str, flag("algorithm")]
Schedule = Annotated[str | None, flag("schedule")]
Sweeps = Annotated[int | None, flag("sweeps")]
Adaptive = Annotated[bool, flag("adaptive")]
Threads = Annotated[int, flag("threads")]
Seed = Annotated[int, Option(min=0, help="Seed of everything random.")]
