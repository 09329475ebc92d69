"""`streamdec serve`, whose flags are made from the daemon's settings."""

import json
import os
import signal
from dataclasses import MISSING
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from streamdec.cli.options import flag, keyword, was_given, with_flags
from streamdec.daemon.settings.options import FIELDS, key_of, variable_of


def _parameter(name: str) -> Parameter:
    """A choice is taken as text, so that a wrong one gets the same message as in a file."""
    setting, key = FIELDS[name], key_of(name)
    kind = str if key.choices else setting.type
    default = None if setting.default is MISSING else setting.default
    return keyword(name, kind, default, flag(name, rich_help_panel=key.group))


@with_flags(map(_parameter, FIELDS))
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
    typed = {name: value for name, value in flags.items() if was_given(context, name)}
    from streamdec.daemon.settings.config import load_config

    settings = load_config(config, typed, os.environ)  # reports a mistake before the slow imports
    if check:
        from streamdec.daemon.check import check as checked

        print(json.dumps(checked(settings)))
        return
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from streamdec.daemon.process import serve

    serve(settings)
