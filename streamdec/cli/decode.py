"""`streamdec decode`"""

import math
import sys
from typing import Annotated, Any

from typer import Exit, Option

from streamdec.cli import options
from streamdec.cli.lab_options import Differential, Source, Target
from streamdec.errors import InputError
from streamdec.link.settings import LinkSettings
from streamdec.pipeline.settings import DecoderOptions


def _capture(text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel="Captures", **more)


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
    bits: Annotated[str, Option(help="Output packed, or unpacked: a bit a byte.")] = "packed",
    differential: Differential = False,
    trailer: Annotated[
        bool | None,
        _capture(
            "Require encode's trailer, which gives the length and a checksum.",
            show_default="required; optional with --sync or --reference",
        ),
    ] = None,
    dtype: Annotated[
        str, _capture("f16, f32, f64, i8, i16 or offset-binary u8. A .npy file has its own.")
    ] = "f32",
    modulation: Annotated[str, _capture("real, or complex samples as bpsk or Gray qpsk.")] = "real",
    positive: Annotated[int, _capture("The bit that a positive sample means.")] = 0,
    scale: Annotated[
        float | None, _capture("LLR = sample × scale.", show_default="1, or estimated")
    ] = None,
    auto_scale: Annotated[
        bool | None,
        _capture(
            "Estimate the LLR scale from the signal.",
            show_default="on with --sync, and for integer or complex samples",
        ),
    ] = None,
    sync: Annotated[bool, _capture("Find the code's phase from the signal.")] = False,
    reference: Annotated[
        str | None, _capture("Count errors against prbs15, prbs23 or prbs31.")
    ] = None,
) -> None:
    """Turn soft symbols into data. The exit status is 1 if the result is damaged."""
    decoder = DecoderOptions(iterations, algorithm, schedule, sweeps, adaptive, threads)
    if scale is not None and not 0 < abs(scale) < math.inf:
        raise InputError(f"--scale must be finite and not zero, not {scale}")
    import numpy as np

    from streamdec.codes.catalog import load_code
    from streamdec.lab.streams import files
    from streamdec.lab.streams.captures import Capture
    from streamdec.lab.streams.decoding import Decoding
    from streamdec.lab.streams.trailer import DamagedStream
    from streamdec.link.link import Link
    from streamdec.wire.samples import BitWriter, SampleFormat

    sample_format, writer = SampleFormat(dtype, modulation, positive), BitWriter(bits)
    loaded = load_code(code)
    if trailer is None and not sync and not reference:
        trailer = True
    with files.reading(source) as file:
        capture = Capture(file, sample_format)
        if auto_scale is None:
            may_be_llrs = capture.format.dtype.startswith("f") and modulation == "real"
            auto_scale = scale is None and (sync or not may_be_llrs)
        link = Link(loaded, LinkSettings(decoder, reference, auto_scale, sync, differential))
        decoding = Decoding(capture, link, scale=scale or 1.0, trailer=trailer)
        with files.writing(output, source=file) as write:
            for data in decoding:
                write(writer.write(data))
            write(writer.write(np.empty(0, np.uint8), end=True))
    try:
        if remark := decoding.verdict():
            print(f"streamdec: {remark}", file=sys.stderr)
    except DamagedStream as damage:
        print(f"streamdec: {damage}", file=sys.stderr)
        raise Exit(1) from None
