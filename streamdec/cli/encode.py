"""`streamdec encode`"""

import json
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from streamdec.cli.emulation_options import Differential, Symbols
from streamdec.cli.options import DEFAULT_CODE, CodeName, flag, flag_like
from streamdec.errors import InputError

if TYPE_CHECKING:
    from streamdec.wire.endpoints import Endpoint


def _zeromq(name: str) -> Any:
    return flag(name, rich_help_panel="ZeroMQ", show_default=True)


def command(
    source: Annotated[
        str, Argument(metavar="INPUT", help="A file, - for standard input, or a ZeroMQ address.")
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
    code: CodeName = DEFAULT_CODE,
    bits: Annotated[
        str | None,
        flag_like(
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
            show_default="on, except from ZeroMQ",
        ),
    ] = None,
    differential: Differential = False,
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
    """Turn data into symbols, between files, pipes or ZeroMQ sockets."""
    import zmq

    from streamdec.codes.catalog import load_code
    from streamdec.framing.bits import Bits, BitWriter
    from streamdec.framing.trailer import with_trailer
    from streamdec.stopping import StopRequest
    from streamdec.transmitter.transmitter import Transmitter
    from streamdec.wire import files
    from streamdec.wire.bit_sockets import BitSource, ByteSink

    inlet = _endpoint("input", source, input_socket, input_mode, input_topic)
    outlet = _endpoint("output", output, output_socket, output_mode, output_topic)
    bits = files.check_bit_format("--bits", bits or ("unpacked" if inlet else "packed"))
    writer = BitWriter(files.check_bit_format("--symbols", symbols))
    transmitter = Transmitter(load_code(code), differential=differential)

    data: Iterable[Bits]
    with ExitStack() as stack:
        context, stop, file, sink = stack.enter_context(zmq.Context()), StopRequest(), None, None
        if inlet:
            data = BitSource(context, inlet, bits, idle_timeout, stack.enter_context(stop))
            source = data.address
        else:
            data = files.file_bits(file := stack.enter_context(files.reading(source)), bits)
        if outlet:
            sink = ByteSink(context, outlet, stop)
            output = sink.address
        write = sink.write if sink else stack.enter_context(files.writing(output, source=file))
        if inlet or outlet:
            ready = json.dumps({"ready": True, "input": source, "output": output})
            print(ready, file=sys.stderr if output == files.STANDARD else sys.stdout, flush=True)

        for piece in with_trailer(data) if (not inlet if trailer is None else trailer) else data:
            write(writer.write(transmitter.encode(piece)))
        write(writer.write(transmitter.finish(), end=True))
        if sink:
            sink.close()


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
