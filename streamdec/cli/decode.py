"""`streamdec decode`"""

import math
import sys
from dataclasses import replace
from typing import Annotated, Any

from typer import Exit, Option

from streamdec.cli import options
from streamdec.cli.emulation_options import Differential, Source, Target
from streamdec.errors import InputError
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.references import REFERENCES
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver.settings import ReceiverSettings


def _recordings(text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel="Recordings", **more)


def _format(name: str) -> Any:
    return options.flag(name, rich_help_panel="Recordings", show_default=True)


def command(
    source: Source = "-",
    output: Target = "-",
    code: options.CodeName = options.DEFAULT_CODE,
    iterations: options.Iterations = DecoderOptions.iterations,
    algorithm: options.Algorithm = DecoderOptions.algorithm,
    schedule: options.Schedule = DecoderOptions.schedule,
    sweeps: options.Sweeps = DecoderOptions.sweeps,
    adaptive: options.Adaptive = DecoderOptions.adaptive,
    threads: options.Threads = DecoderOptions.threads,
    bits: Annotated[str, options.flag("bits", show_default=True)] = "packed",
    locked_only: Annotated[bool, options.flag("locked_only")] = False,
    framing: options.Framing = "none",
    differential: Differential = False,
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    trailer: Annotated[
        bool | None,
        _recordings(
            "Require encode's trailer, which gives the length and a checksum.",
            show_default="required; optional with --sync, --pilots or --reference",
        ),
    ] = None,
    dtype: Annotated[str, _format("dtype")] = "f32",
    big_endian: Annotated[
        bool,
        Option("--big-endian", help="Bare samples are big-endian.", rich_help_panel="Recordings"),
    ] = False,
    variable: Annotated[
        str | None,
        _recordings(
            "The array, recording or column (by name, or place from 1), where a file has several.",
            metavar="NAME",
        ),
    ] = None,
    positive: Annotated[int, _format("positive")] = 0,
    scale: Annotated[
        float | None, _recordings("LLR = sample × scale.", show_default="1, or estimated")
    ] = None,
    auto_scale: Annotated[
        bool | None,
        _recordings(
            "Estimate the LLR scale from the signal.",
            show_default="on with --sync, and for WAV, integer or complex samples",
        ),
    ] = None,
    sync: Annotated[bool, _recordings("Find the code's phase from the signal.")] = False,
    reference: Annotated[
        str | None,
        _recordings("Count errors against this sequence.", metavar=options.listed(REFERENCES)),
    ] = None,
) -> None:
    """Turn soft symbols into data. The exit status is 1 if the result is damaged."""
    decoder = DecoderOptions(iterations, algorithm, schedule, sweeps, adaptive, threads)
    if scale is not None and not 0 < abs(scale) < math.inf:
        raise InputError(f"--scale must be finite and not zero, not {scale}")
    chosen = chosen_modulation(modulation, constellation)
    settings = ReceiverSettings(
        decoder,
        reference,
        bool(auto_scale),
        sync,
        differential,
        chosen,
        framing,
        pilots,
        interleave,
    )
    import numpy as np

    from streamdec.codes.catalog import load_code
    from streamdec.framing.bits import BitWriter
    from streamdec.framing.trailer import DamagedStream
    from streamdec.receiver.receiver import Receiver
    from streamdec.receiver.whole_stream import WholeStream
    from streamdec.recordings.recording import open_recording
    from streamdec.wire import files
    from streamdec.wire.packet_sockets import writing_packets
    from streamdec.wire.samples import SampleFormat, sample_kind

    sample_format = SampleFormat(dtype, sample_kind(settings.modulation), positive)
    writer, loaded = BitWriter(bits), load_code(code)
    if trailer is None and not settings.sync and not reference:
        trailer = True
    with open_recording(source, sample_format, big_endian, variable) as recording:
        recording.refuse_to_overwrite(output)
        if auto_scale is None and scale is None and (sync or not recording.may_be_llrs):
            settings = replace(settings, auto_scale=True)
        receiver = Receiver(loaded, settings)
        decoding = WholeStream(recording, receiver, scale=(scale or 1.0) * recording.format.scale)
        if framing == "packets":
            with writing_packets(output) as write:
                for packet in decoding.packets():
                    write(packet)
        else:
            in_bytes = bits == "packed"
            with files.writing(output) as write:
                for data in decoding.bits(
                    trailer=trailer, locked_only=locked_only, in_bytes=in_bytes
                ):
                    write(writer.write(data))
                write(writer.write(np.empty(0, np.uint8), end=True))
    try:
        if remark := decoding.verdict():
            print(f"streamdec: {remark}", file=sys.stderr)
    except DamagedStream as damage:
        cause = "" if decoding.was_locked else recording.why_undecodable()
        print(f"streamdec: {cause or damage}", file=sys.stderr)
        raise Exit(1) from None
