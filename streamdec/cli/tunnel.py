"""`streamdec tunnel`"""

import json
import sys
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli import options
from streamdec.errors import InputError

if TYPE_CHECKING:
    from streamdec.emulation.tunnel.plan import LinkPlan


def _in_panel(panel: str, *, show_default: bool = True) -> Any:
    return lambda text, metavar=None, *names: Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=show_default
    )


_ends, _daemon = _in_panel("Ends", show_default=False), _in_panel("A running daemon")
_queue, _running = _in_panel("Queue"), _in_panel("While it runs")


@emulation.with_impairments
def command(
    context: Context,
    listen: Annotated[str, _ends("Take UDP datagrams here.", "[HOST:]PORT")] = "",
    forward: Annotated[str, _ends("Send them on to here.", "[HOST:]PORT")] = "",
    tun: Annotated[tuple[str, str] | None, _ends("Or make two IP interfaces.", "A B")] = None,
    config: Annotated[
        Path | None,
        Option(metavar="FILE.toml", help="These flags as keys, and for each direction."),
    ] = None,
    code: options.CodeName = options.DEFAULT_CODE,
    symbol_rate: Annotated[float, Option(help="Symbols a second, each way.")] = 1e6,
    baud: Annotated[float | None, Option(help="Points a second, in its place.")] = None,
    ebn0: emulation.EbN0 = emulation.DEFAULT_EBN0,
    esn0: Annotated[
        float | None, Option(metavar="DB", help="Es/N0 of each point, in its place.")
    ] = None,
    propagation_delay: Annotated[float, Option(metavar="SECONDS", help="Each way.")] = 0,
    profile: Annotated[
        Path | None, Option(metavar="FILE", help="The signal, delay or rate against time.")
    ] = None,
    repeat_profile: Annotated[
        bool, Option("--repeat-profile", help="Start it again at its end.")
    ] = False,
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    adapt: Annotated[
        bool, Option(help="Choose the code's rate and the modulation from the channel.")
    ] = False,
    adapt_margin: Annotated[
        float, Option(metavar="DB", help="What --adapt keeps in hand, above quasi error free.")
    ] = 0.8,
    seed: options.Seed = 0,
    queue: Annotated[str, _queue("Its discipline.", "fifo|codel", "--queue")] = "fifo",
    queue_packets: Annotated[int, _queue("The most that wait for each link.")] = 1000,
    queue_bytes: Annotated[int, _queue("A limit in bytes too; 0 is none.")] = 0,
    queue_seconds: Annotated[float, _queue("And in time, at the present rate.", "SECONDS")] = 0,
    codel_target: Annotated[float, _queue("The delay that CoDel accepts.", "SECONDS")] = 0.005,
    codel_interval: Annotated[float, _queue("About the longest round trip.", "SECONDS")] = 0.1,
    control: Annotated[Path | None, _running("A Unix socket for changes.", "PATH")] = None,
    packet_log: Annotated[Path | None, _running("CSV, a row for each packet.", "FILE")] = None,
    metrics: Annotated[
        str, _running("Serve its page and metrics here; port 0 is any.", "HOST:PORT")
    ] = "127.0.0.1:0",
    input: Annotated[str | None, _daemon("Use the daemon with this input,", "ADDRESS")] = None,
    output: Annotated[str | None, _daemon("and this output.", "ADDRESS")] = None,
    name: Annotated[str, _daemon("The links are NAME-forward and NAME-return.", "NAME")] = "tunnel",
    **impairment_flags: Any,
) -> None:
    """Carry UDP datagrams or IP packets over an emulated link each way, until SIGTERM."""
    values = locals() | impairment_flags
    from streamdec.cli.tunnel_config import Settings

    given = {key: values[key] for key in context.params if options.was_given(context, key)}
    settings = Settings(command, given)
    general = settings.general
    ends = tuple(bool(general[key]) for key in ("listen", "forward", "tun"))
    if ends not in ((True, True, False), (False, False, True)):
        raise InputError("give either --listen and --forward, or --tun")
    if (general["input"] is None) != (general["output"] is None):
        raise InputError("a running daemon needs both --input and --output")
    plans = settings.plans()
    if general["input"] is not None and any(plan.adapts for plan in plans.values()):
        raise InputError("--adapt reads its own receivers' Es/N0, so it takes no running daemon")
    print(json.dumps(_run(general, plans)), file=sys.stderr)


def _run(settings: Mapping[str, Any], plans: Mapping[str, "LinkPlan"]) -> object:
    """Returns the final counts."""
    from streamdec.cli.tunnel_pages import counts, serving
    from streamdec.emulation.tunnel.control import ControlSocket
    from streamdec.emulation.tunnel.daemon_links import DaemonLinks, own_daemon
    from streamdec.emulation.tunnel.ends.tun import TunEnds
    from streamdec.emulation.tunnel.ends.udp import UdpEnds
    from streamdec.emulation.tunnel.events import Events
    from streamdec.emulation.tunnel.link.link import both_ways
    from streamdec.emulation.tunnel.packet_log import PacketLog
    from streamdec.emulation.tunnel.tunnel import Tunnel
    from streamdec.notices import Notices
    from streamdec.stopping import StopRequest
    from streamdec.wire.client import Client

    name, notices = settings["name"], Notices()
    fixed = {way: plan for way, plan in plans.items() if not plan.adapts}
    with ExitStack() as stack:

        def kept(resource: Any) -> Any:
            return stack.enter_context(closing(resource))

        events, tun = kept(Events()), settings["tun"]
        ends = kept(TunEnds(tun) if tun else UdpEnds(settings["listen"], settings["forward"]))
        control = settings["control"] and kept(ControlSocket(settings["control"]))
        log = settings["packet_log"] and kept(PacketLog(settings["packet_log"], notices))
        stop, process, daemon = stack.enter_context(StopRequest()), None, None
        if fixed:
            sides = settings["input"], settings["output"]
            if settings["input"] is None:
                process = stack.enter_context(own_daemon(name, fixed))
                sides = process.input, process.output
            daemon = DaemonLinks(stack.enter_context(Client(*sides)), name, fixed)
        links = both_ways(name, plans, notices, daemon.links if daemon else {})
        tunnel = Tunnel(links, ends, events, notices, daemon, log)
        stack.callback(tunnel.abandon)
        address = stack.enter_context(serving(settings["metrics"], tunnel, process))
        if daemon:
            daemon.greet(is_ours=process is not None)
        if control:
            tunnel.obey(control)
        events.start()
        ready = {"ready": True, **ends.addresses, "metrics": address, "started": events.started}
        print(json.dumps(ready), flush=True)
        tunnel.run(lambda: stop.requested or bool(process and process.process.poll() is not None))
        if not stop.requested:
            raise ChildProcessError("the tunnel's daemon has ended")
        tunnel.finish()
    return counts(tunnel)
