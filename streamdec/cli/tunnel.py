"""`streamdec tunnel`"""

import json
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli import options
from streamdec.emulation.impairments import Impairments
from streamdec.errors import InputError
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.modulation import REAL

_DAEMON_QUEUE_BYTES = 1 << 20  # so that a daemon that lags soon holds the sender back


def _ends(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Ends", show_default=False)


def _daemon(text: str, metavar: str = "ADDRESS") -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="A running daemon")


@emulation.with_impairments
def command(
    context: Context,
    listen: Annotated[str, _ends("Take UDP datagrams here.", "[HOST:]PORT")] = "",
    forward: Annotated[str, _ends("Send them on to here.", "[HOST:]PORT")] = "",
    tun: Annotated[tuple[str, str] | None, _ends("Or make two IP interfaces.", "A B")] = None,
    code: options.CodeName = options.DEFAULT_CODE,
    symbol_rate: Annotated[float, Option(help="Symbols a second, each way.")] = 1e6,
    ebn0: emulation.EbN0 = emulation.DEFAULT_EBN0,
    profile: Annotated[
        Path | None, Option(metavar="FILE", help="Lines of seconds and Eb/N0, in place of --ebn0.")
    ] = None,
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    propagation_delay: Annotated[float, Option(metavar="SECONDS", help="Each way.")] = 0,
    queue_packets: Annotated[int, Option(help="The most that wait for each link.")] = 1000,
    seed: options.Seed = 0,
    metrics: Annotated[
        str, Option(metavar="HOST:PORT", help="Serve metrics here; port 0 is any.")
    ] = "127.0.0.1:0",
    input: Annotated[str | None, _daemon("Use the daemon with this input,")] = None,
    output: Annotated[str | None, _daemon("and this output.")] = None,
    name: Annotated[str, _daemon("The links are NAME-forward and NAME-return.", "NAME")] = "tunnel",
    **impairment_flags: Any,
) -> None:
    """Carry UDP datagrams or IP packets over an emulated link each way, until SIGTERM."""
    impairments = Impairments(**impairment_flags)
    chosen = chosen_modulation(modulation, constellation)
    if (bool(listen), bool(forward), bool(tun)) not in ((True, True, False), (False, False, True)):
        raise InputError("give either --listen and --forward, or --tun")
    if (input is None) != (output is None):
        raise InputError("a running daemon needs both --input and --output")
    if profile and options.was_given(context, "ebn0"):
        raise InputError("give --ebn0 or --profile, but not both")
    if impairments.moves_the_carrier and chosen != REAL and not pilots:
        raise InputError("only pilots can follow this channel's carrier: give --pilots 32")
    from streamdec.cli.tunnel_pages import counts, serving
    from streamdec.codes.catalog import load_code
    from streamdec.emulation.daemon_process import DaemonProcess
    from streamdec.emulation.tunnel.ends import TunEnds, UdpEnds
    from streamdec.emulation.tunnel.link import LinkPlan
    from streamdec.emulation.tunnel.profile import Profile, read_profile
    from streamdec.emulation.tunnel.tunnel import Tunnel
    from streamdec.stopping import StopRequest
    from streamdec.wire.client import Client

    levels, loaded = read_profile(profile) if profile else Profile.level(ebn0), load_code(code)
    plan = LinkPlan(
        loaded,
        chosen,
        symbol_rate,
        levels,
        impairments,
        propagation_delay,
        queue_packets,
        pilots,
        interleave,
    )
    with ExitStack() as stack:
        ends = stack.enter_context(closing(TunEnds(tun) if tun else UdpEnds(listen, forward)))
        tunnel, daemon = Tunnel(name, plan, ends, seed), None
        stop = stack.enter_context(StopRequest())
        if input is None:
            flags = emulation.daemon_flags(
                code=code,
                modulation=modulation,
                constellation=constellation,
                pilots=pilots,
                interleave=interleave,
                framing="packets",
                queue_bytes=_DAEMON_QUEUE_BYTES,
            )
            flags += impairments.receiver_flags
            daemon = stack.enter_context(DaemonProcess(*flags, hears_terminal=False))
            input, output = daemon.input, daemon.output
        client = stack.enter_context(Client(input, output))
        address = stack.enter_context(serving(metrics, tunnel, daemon))
        tunnel.greet(client)
        print(json.dumps({"ready": True, **ends.addresses, "metrics": address}), flush=True)
        tunnel.run(
            client, lambda: stop.requested or bool(daemon and daemon.process.poll() is not None)
        )
        if not stop.requested:
            raise ChildProcessError("the tunnel's daemon has ended")
        tunnel.finish(client)
    print(json.dumps(counts(tunnel)), file=sys.stderr)
