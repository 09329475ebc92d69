"""The look of `--help`: two plain columns, and an example at the end."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer
from typer.core import TyperCommand, TyperGroup

from streamdec.cli.examples import EXAMPLES

_COLUMN = 26  # where descriptions begin
_MOST_WIDTH = 100
_NO_BREAK = "\N{NO-BREAK SPACE}"
# Flags that declare no metavar show their last word, unless that would not tell the unit.
_UNITS = {"timeout": "SECONDS", "scale": "FACTOR", "bytes": "BYTES", "symbols": "SYMBOLS"}


def restyle(app: typer.Typer) -> None:
    """Give this look to an app, and to all commands under it."""
    app.info.cls = _Group
    app.info.context_settings = {"max_content_width": _MOST_WIDTH}
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        assert group.typer_instance is not None
        restyle(group.typer_instance)


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if _is_argument(each)]
        needed = [each for each in self.params if each.required and not _is_argument(each)]
        return [
            *(
                _label(each, self) if each.required else f"[{_label(each, self)}]"
                for each in arguments
            ),
            *(f"{each.opts[0]} {_metavar(each, self)}" for each in needed),
            "[OPTIONS]",
        ]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for each in self.params:
            title = getattr(each, "rich_help_panel", None)
            title = title or ("Arguments" if _is_argument(each) else "Options")
            sections.setdefault(title, []).append((_label(each, self), _description(each)))
        _write_page(self, ctx, formatter, sections)


class _Group(TyperGroup):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["COMMAND", "..."]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:  # typer would print this help on stderr, where a pager misses it
            typer.echo(ctx.get_help())
            ctx.exit(2)
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            title = getattr(command, "rich_help_panel", None) or "Commands"
            sections.setdefault(title, []).append((name, (command.help or "").split("\n\n")[0]))
        sections["Options"] = [(_label(each, self), _description(each)) for each in self.params]
        sections["Options"].append(("--help", "Show this page, or after a command its own."))
        _write_page(self, ctx, formatter, sections)


def _write_page(
    command: Any, context: Any, formatter: Any, sections: dict[str, list[tuple[str, str]]]
) -> None:
    command.format_usage(context, formatter)
    lines = []
    for paragraph in command.help.split("\n\n"):
        lines += ["", *_wrapped(paragraph, formatter.width)]
    column = min(_COLUMN, 4 + max(len(label) for rows in sections.values() for label, _ in rows))
    for title, rows in sections.items():
        if rows:
            lines += ["", _heading(title)]
            lines += [line for row in rows for line in _row(*row, column, formatter.width)]
    if example := EXAMPLES.get(context.command_path.partition(" ")[2]):
        lines += ["", _heading("Example"), *(f"  {line}" for line in example)]
    formatter.write("\n".join(lines))


def _heading(title: str) -> str:
    return typer.style(f"{title}:", bold=True)


def _wrapped(text: str, width: int) -> list[str]:
    lines = textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)
    return [line.replace(_NO_BREAK, " ") for line in lines]


def _row(label: str, text: str, column: int, width: int) -> Iterator[str]:
    """A label that is too long for its column gets a line of its own."""
    left = f"  {label}"
    if len(left) + 2 > column:
        yield left
        left = ""
    for line in _wrapped(text, width - column):
        yield left.ljust(column) + line
        left = ""


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _label(parameter: Any, command: Any) -> str:
    if _is_argument(parameter):
        return str(parameter.metavar or parameter.name.upper())
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {_metavar(parameter, command)}"


def _metavar(option: Any, command: Any) -> str:
    if option.metavar:
        return str(option.metavar)
    word = option.opts[0].rpartition("-")[2]
    hint = get_type_hints(command.callback)[option.name]
    kinds = {hint, *get_args(hint)}
    return _UNITS.get(word) or ("FILE" if Path in kinds else "N" if int in kinds else word.upper())


def _description(parameter: Any) -> str:
    sentences = [parameter.help or ""]
    if default := _default(parameter):
        sentences.append(f"Default:{_NO_BREAK}{default}.")
    if parameter.envvar:
        sentences.append(f"Variable: {parameter.envvar}.")
    return " ".join(sentences)


def _default(parameter: Any) -> str:
    """Empty where there is nothing to tell, as for a switch that is off."""
    value = parameter.default
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    if not parameter.show_default or parameter.required or value is None or value is False:
        return ""
    if "|" in (choices := parameter.metavar or "") and value == 0 and "0" not in choices.split("|"):
        return ""  # none of the choices, so the feature is off
    if value is True:
        return str(parameter.opts[0])
    if isinstance(value, float):
        return f"{value:g}".replace("e+0", "e").replace("e-0", "e-")
    return f'"{value}"' if value == "-" else str(value)
