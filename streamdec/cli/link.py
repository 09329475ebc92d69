"""`streamdec link`"""

import json
import math
import sys
from contextlib import ExitStack
from typing import Annotated, Any

from typer import Exit, Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli import options
from streamdec.daemon.settings.options import LinkOptions
from streamdec.emulation.impairments import Impairments
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.references import REFERENCES

_PRBS_SECONDS = 10


@emulation.with_impairments
def command(
    input: Annotated[
        str, Option(metavar="ADDRESS", help="The daemon's input.")
    ] = LinkOptions.input,
    output: Annotated[
        str, Option(metavar="ADDRESS", help="The daemon's output.")
    ] = LinkOptions.output,
    name: Annotated[str, Option(metavar="TEXT", help="The link's name.")] = "default",
    code: options.CodeName = options.DEFAULT_CODE,
    reference: Annotated[
        str, Option(metavar=options.listed(REFERENCES), help="The sequence to send.")
    ] = "prbs23",
    file: Annotated[
        str | None, Option(metavar="PATH", help="Send this file, or - for standard input.")
    ] = None,
    ebn0: emulation.EbN0 = emulation.DEFAULT_EBN0,
    symbol_rate: emulation.SymbolRate = 0,
    seconds: Annotated[
        float | None,
        Option(help="How long to send; 0 is until SIGTERM.", show_default="10, or the whole file"),
    ] = None,
    message_symbols: Annotated[
        int, Option(min=0, max=1 << 22, help="About this many to a message; 0 suits the rate.")
    ] = 0,
    differential: emulation.Differential = False,
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    seed: options.Seed = 0,
    max_ber: Annotated[
        float, Option(min=0, max=1, help="Exit with 1 if a larger share is wrong or missing.")
    ] = 0,
    timeout: Annotated[float, Option(help="Seconds to wait for a silent daemon.")] = 30,
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False,
    **impairment_flags: Any,
) -> None:
    """Send PRBS or a file through the encoder and a channel to a daemon, and check what returns."""
    impairments = Impairments(**impairment_flags)
    chosen = chosen_modulation(modulation, constellation)
    from rich.console import Console

    from streamdec.cli.link_display import Display, summary
    from streamdec.codes.catalog import load_code
    from streamdec.emulation.emulated_link import EmulatedLink, Plan, prbs_bits
    from streamdec.stopping import StopRequest
    from streamdec.wire import files
    from streamdec.wire.client import Client

    if seconds is None:
        seconds = 0 if file else _PRBS_SECONDS
    plan = Plan(
        ebn0,
        name,
        symbol_rate,
        seconds,
        message_symbols,
        differential,
        impairments,
        seed,
        timeout,
        modulation=chosen,
        pilots=pilots,
        interleave=interleave,
    )
    link = EmulatedLink(load_code(code), plan)
    with ExitStack() as stack:
        data = prbs_bits(reference)
        if file:
            data = files.file_bits(stack.enter_context(files.reading(file)), "packed")
        client = stack.enter_context(Client(input, output))
        stop = stack.enter_context(StopRequest())
        display = stack.enter_context(Display(Console(stderr=as_json)))
        tally = link.run(
            client,
            data,
            on_progress=display.update,
            on_waiting=lambda: print(f"Waiting for a daemon at {input}", file=sys.stderr),
            should_stop=lambda: stop.requested,
        )

    if as_json:
        rates = ("bits_per_second", "latency_seconds", "ber_before", "ber_after")
        figures = vars(tally) | {rate: getattr(tally, rate) for rate in rates}
        del figures["bit_seconds"]
        print(json.dumps({key: None if math.isnan(v) else v for key, v in figures.items()}))
    else:
        print(summary(tally))
    if tally.wrong_bits + tally.missing_bits > max_ber * tally.sent_bits:
        raise Exit(1)
