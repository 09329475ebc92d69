"""`streamdec serve`, whose flags are made from the daemon's settings."""

import json
import os
import signal
from dataclasses import MISSING
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from streamdec.cli.options import flag
from streamdec.daemon.options import FIELDS, key_of, variable_of


def command(
    context: Context,
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE.toml",
            envvar=variable_of("config"),
            help="Links and settings. Flags override it.",
        ),
    ] = None,
    check: Annotated[
        bool, Option("--check", help="Validate the settings, print the most memory, and exit.")
    ] = False,
    **flags: Any,
) -> None:
    """Decode links that arrive over ZeroMQ, until SIGTERM.

    Each flag is also a variable: --idle-timeout is STREAMDEC_IDLE_TIMEOUT.
    """
    typed = {
        name: value
        for name, value in flags.items()
        if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
    }
    from streamdec.daemon.config import load_config

    settings = load_config(config, typed, os.environ)  # reports a mistake before the slow imports
    if check:
        from streamdec.daemon.check import check as checked

        print(json.dumps(checked(settings)))
        return
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from streamdec.daemon.process import serve

    serve(settings)


def _parameter(name: str) -> Parameter:
    """A choice is taken as text, so that a wrong one gets the same message as in a file."""
    setting, key = FIELDS[name], key_of(name)
    kind: Any = str if key.choices else setting.type
    return Parameter(
        name,
        Parameter.KEYWORD_ONLY,
        default=None if setting.default is MISSING else setting.default,
        annotation=Annotated[kind, flag(name, rich_help_panel=key.group)],
    )


_DECLARED = signature(command)
_PARAMETERS = [*list(_DECLARED.parameters.values())[:-1], *map(_parameter, FIELDS)]
command.__signature__ = _DECLARED.replace(parameters=_PARAMETERS)  # type: ignore[attr-defined]
command.__annotations__ = {parameter.name: parameter.annotation for parameter in _PARAMETERS}
