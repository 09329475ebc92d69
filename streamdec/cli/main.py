"""The `streamdec` command."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from streamdec.cli import (
    bench,
    ber,
    channel,
    code,
    decode,
    demo,
    encode,
    keygen,
    link,
    serve,
    tunnel,
)
from streamdec.cli.help import restyle
from streamdec.errors import InputError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"streamdec {version('streamdec')}")
        raise typer.Exit


@app.callback()
def describe(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """Decode LDPC convolutional codes on continuous links."""


for title, modules in {
    "Live links": (demo, serve, link, tunnel),
    "Files and pipes": (encode, channel, decode),
    "Tools": (ber, bench, keygen),
}.items():
    for module in modules:
        app.command(module.__name__.rpartition(".")[2], rich_help_panel=title)(module.command)
app.add_typer(code.app, name="code", rich_help_panel="Tools")
restyle(app)


def main() -> None:
    # Nothing here multiplies dense matrices, and idle BLAS threads slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # or the exit would spend 0.1 s on collecting numba's objects
    try:
        app(prog_name="streamdec")
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)  # skips the final flush, which would fail again
    except (InputError, OSError) as error:
        print(f"streamdec: {error}", file=sys.stderr)
        sys.exit(2)
