"""Options that several subcommands share. Most are also settings of the daemon."""

from collections.abc import Callable, Iterable
from inspect import Parameter, signature
from typing import Annotated, Any, TypeVar

from typer import Context, Option

from streamdec.daemon.settings.options import LinkOptions, key_of
from streamdec.errors import as_flag

DEFAULT_CODE = LinkOptions.code

Command = TypeVar("Command", bound=Callable[..., None])


def listed(choices: Iterable[str]) -> str:
    """What `--help` shows for a flag's value."""
    return "|".join(choices)


def flag(name: str, **changes: Any) -> Any:
    """The option for one of the daemon's settings."""
    key = key_of(name)
    metavar = listed(key.choices) or key.placeholder or None
    names = [as_flag(name)] if metavar else []  # or typer names it after that
    declared = {"help": key.meaning, "metavar": metavar, "show_default": key.usual or True}
    return Option(*names, **declared | changes)


def flag_like(name: str, spelling: str, text: str, **more: Any) -> Any:
    """Another option with the same choices."""
    return Option(spelling, metavar=listed(key_of(name).choices), help=text, **more)


def was_given(context: Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"


def keyword(name: str, kind: Any, default: Any, option: Any) -> Parameter:
    annotation = Annotated[kind, option]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def with_flags(flags: Iterable[Parameter]) -> Callable[[Command], Command]:
    """Declares a command's `**keywords`, so that typer makes a flag of each."""
    more = list(flags)

    def declare(command: Command) -> Command:
        declared = signature(command)
        parameters = [*list(declared.parameters.values())[:-1], *more]
        command.__signature__ = declared.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return declare


CodeName = Annotated[str, flag("code")]
Iterations = Annotated[int | None, flag("iterations")]
Algorithm = Annotated[str, flag("algorithm")]
Schedule = Annotated[str | None, flag("schedule")]
Sweeps = Annotated[int | None, flag("sweeps")]
Adaptive = Annotated[bool, flag("adaptive")]
Threads = Annotated[int, flag("threads")]
ModulationName = Annotated[str, flag("modulation")]
Constellation = Annotated[str, flag("constellation", show_default=False)]
Pilots = Annotated[int, flag("pilots")]
Interleave = Annotated[int, flag("interleave")]
Framing = Annotated[str, flag("framing")]
Seed = Annotated[int, Option(min=0, help="Seed of everything random.")]
