"""`streamdec encode`"""

import json
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from streamdec.cli import options
from streamdec.cli.emulation_options import Differential, Symbols
from streamdec.errors import InputError, one_of, whole_number
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.link_format import FRAMINGS, data_share
from streamdec.framing.modulation import REAL

if TYPE_CHECKING:
    from streamdec.wire.endpoints import Endpoint


def _zeromq(name: str) -> Any:
    return options.flag(name, rich_help_panel="ZeroMQ", show_default=True)


def _packets(text: str) -> Any:
    return Option(help=text, rich_help_panel="Packets")


def command(
    source: Annotated[
        str,
        Argument(
            metavar="INPUT", help="A file, - for standard input, or a ZeroMQ or udp:// address."
        ),
    ] = "-",
    output: Annotated[
        str,
        Option(
            "--output",
            "-o",
            metavar="FILE|ADDRESS",
            help="A file, - for standard output, or a ZeroMQ address.",
        ),
    ] = "-",
    code: options.CodeName = options.DEFAULT_CODE,
    modulation: Annotated[
        str, options.flag("modulation", help="Write complex float32 points, in place of symbols.")
    ] = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    bits: Annotated[
        str | None,
        options.flag_like(
            "bits",
            "--bits",
            "The input has eight bits a byte, or one.",
            show_default="packed; from ZeroMQ unpacked",
        ),
    ] = None,
    symbols: Symbols = "unpacked",
    trailer: Annotated[
        bool | None,
        Option(
            help="End the data with its length and checksum, for decode.",
            show_default="on, except from ZeroMQ or with packets",
        ),
    ] = None,
    differential: Differential = False,
    framing: options.Framing = "none",
    symbol_rate: Annotated[
        float, _packets("Send this many symbols a second, with idle frames between the packets.")
    ] = 0,
    packet_bytes: Annotated[int, _packets("Cut a file into packets this long.")] = 1024,
    input_socket: Annotated[str, _zeromq("input_socket")] = "pull",
    input_mode: Annotated[str, _zeromq("input_mode")] = "connect",
    input_topic: Annotated[str, _zeromq("input_topic")] = "",
    output_socket: Annotated[str, _zeromq("output_socket")] = "push",
    output_mode: Annotated[str, _zeromq("output_mode")] = "bind",
    output_topic: Annotated[str, _zeromq("output_topic")] = "",
    idle_timeout: Annotated[
        float,
        Option(
            help="End after this many silent seconds; 0 waits for SIGTERM.",
            min=0,
            rich_help_panel="ZeroMQ",
        ),
    ] = 0,
) -> None:
    """Turn data or packets into symbols or points, between files, pipes or sockets."""
    has_packets, is_udp = one_of("--framing", framing, FRAMINGS) == "packets", "udp://" in source
    if not has_packets and (symbol_rate or is_udp):
        raise InputError(f"{'UDP' if is_udp else '--symbol-rate'} needs --framing packets")
    if has_packets and (trailer or bits):
        raise InputError("packets are whole bytes with checks: leave out --trailer and --bits")
    chosen = chosen_modulation(modulation, constellation)
    if chosen != REAL and symbols == "packed":
        raise InputError("a modulation gives complex points, so leave out --symbols packed")
    import numpy as np
    import zmq

    from streamdec.codes.catalog import load_code
    from streamdec.framing.bits import Bits, BitWriter
    from streamdec.framing.packets import LONGEST_PACKET
    from streamdec.framing.trailer import with_trailer
    from streamdec.recordings.sigmf_writer import writing_samples
    from streamdec.stopping import StopRequest
    from streamdec.transmitter.pacing import checked_symbol_rate
    from streamdec.transmitter.transmitter import Transmitter
    from streamdec.wire import files
    from streamdec.wire.bit_sockets import BitSource, ByteSink
    from streamdec.wire.packet_feed import FileSource, PacketFeed
    from streamdec.wire.packet_sockets import live_source

    inlet = None if is_udp else _endpoint("input", source, input_socket, input_mode, input_topic)
    outlet = _endpoint("output", output, output_socket, output_mode, output_topic)
    is_live = is_udp or inlet is not None
    bits = files.check_bit_format("--bits", bits or ("unpacked" if inlet else "packed"))
    writer = BitWriter(files.check_bit_format("--symbols", symbols))
    whole_number("--packet-bytes", packet_bytes, 1, LONGEST_PACKET)
    loaded = load_code(code)
    transmitter = Transmitter(
        loaded, modulation=chosen, pilots=pilots, interleave=interleave, differential=differential
    )
    bit_rate = symbol_rate and checked_symbol_rate(symbol_rate) * loaded.rate * data_share(pilots)
    as_bytes = writer.write if chosen == REAL else np.ndarray.tobytes

    data: Iterable[Bits]
    with ExitStack() as stack:
        context, stop, sink = stack.enter_context(zmq.Context()), StopRequest(), None
        file = None if is_live else stack.enter_context(files.reading(source))
        if is_live:
            stack.enter_context(stop)
        if has_packets:
            packets = (
                FileSource(file, packet_bytes) if file else live_source(context, inlet or source)
            )
            data = PacketFeed(packets, bit_rate, idle_timeout, stop)
            source = packets.address or source
        elif inlet:
            data = BitSource(context, inlet, bits, idle_timeout, stop)
            source = data.address
        else:
            assert file
            data = files.file_bits(file, bits)
        if outlet:
            sink = ByteSink(context, outlet, stop)
            output = sink.address
            write: files.Write = sink.write
        elif chosen == REAL:
            write = stack.enter_context(files.writing(output, source=file))
        else:
            description = f"{chosen.name} points of the code {code}"
            write = stack.enter_context(
                writing_samples(output, "cf32_le", description, source=file)
            )
        if is_live or outlet:
            ready = json.dumps({"ready": True, "input": source, "output": output})
            print(ready, file=sys.stderr if output == files.STANDARD else sys.stdout, flush=True)

        ends_in_trailer = not (is_live or has_packets) if trailer is None else trailer
        for piece in with_trailer(data) if ends_in_trailer else data:
            write(as_bytes(transmitter.push(piece)))
        for last in transmitter.finish_in_pieces():
            write(as_bytes(last))
        write(writer.write(np.empty(0, np.uint8), end=True))
        if sink:
            sink.close()
    if isinstance(data, PacketFeed) and is_live:
        dropped = data.queue.dropped + data.queue.refused
        print(f"streamdec: {data.queue.sent} packets sent, {dropped} dropped", file=sys.stderr)


def _endpoint(side: str, address: str, kind: str, mode: str, topic: str) -> "Endpoint | None":
    """None for a file."""
    from streamdec.wire.endpoints import Endpoint

    if "://" not in address:
        return None
    plain, with_topics = ("pull", "sub") if side == "input" else ("push", "pub")
    if kind not in (plain, with_topics):
        raise InputError(f"--{side}-socket must be {plain} or {with_topics}, not {kind!r}")
    if mode not in ("bind", "connect"):
        raise InputError(f"--{side}-mode must be bind or connect, not {mode!r}")
    if topic and kind == plain:
        raise InputError(f"--{side}-topic needs --{side}-socket {with_topics}")
    endpoint = Endpoint(address, kind, mode == "bind", topic)
    if endpoint.bind and not endpoint.is_local:
        print(f"streamdec: anyone who reaches {address} can use it", file=sys.stderr)
    return endpoint
