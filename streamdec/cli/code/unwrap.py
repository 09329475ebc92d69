"""`streamdec code unwrap`, `adapt`, `wrap` and `export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from streamdec.cli.code import options
from streamdec.cli.options import Seed
from streamdec.errors import InputError

Cut = Annotated[
    str,
    Option(
        metavar="diagonal|random|tanner|none",
        help="With tanner, exponents become delays. With none, it stays a block code.",
    ),
]
Step = Annotated[int, Option(help="The step ℓ of a diagonal cut.")]
Pad = Annotated[bool, Option(help="Add zero columns if gcd(m, n) is too small for a good cut.")]
Interleave = Annotated[
    int | None,
    Option(metavar="M", help="First let the kinds of bit take turns, in a cover of size M."),
]
Periods = Annotated[
    int | None, Option(help="The length in periods.", show_default="that of its block code")
]
Terminated = Annotated[
    bool, Option("--terminated", help="Shorten the bits outside, instead of wrapping them round.")
]


def unwrap(
    matrix: options.Matrix,
    output: options.Output,
    cut: Cut = "diagonal",
    step: Step = 1,
    pad: Pad = True,
    seed: Seed = 1,
    interleave: Interleave = None,
    puncture: options.Puncture = "",
    shorten: options.Shorten = "",
    reduce_memory: options.ReduceMemory = False,
    circulant_size: options.CirculantSize = None,
    entries: options.Entries = None,
    shift: options.Shift = None,
    variable: options.Variable = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
) -> None:
    """Turn a block code into a convolutional code."""
    import numpy as np

    from streamdec import codes
    from streamdec.cli.code.sources import matrix_from, note, rate_matched, write
    from streamdec.codes.analysis.summary import block_rate
    from streamdec.codes.files.reading import Reading

    if cut not in ("diagonal", "random", "tanner", "none"):
        raise InputError(f"--cut must be diagonal, random, tanner or none, not {cut!r}")
    if step != 1 and cut != "diagonal":
        raise InputError("--step belongs to the diagonal cut")
    found = matrix_from(
        matrix, Reading(circulant_size, entries, shift, variable, header, transpose)
    )
    block = rate_matched(found.block, puncture, shorten)
    if interleave is not None:
        block = codes.interleave(block, interleave)
    periods = 1
    if cut == "tanner":
        if found.circulant_size is None:
            raise InputError("Tanner's unwrapping needs --circulant-size")
        periods = found.circulant_size
        punctured = np.unique(block.punctured // periods)
        if punctured.size * periods != block.punctured.size:
            raise InputError("Tanner's unwrapping can only puncture whole circulants")
        code = codes.tanner_unwrapping(codes.exponents_of(block, periods), punctured=punctured)
    elif cut == "diagonal":
        code = codes.diagonal_cut(block, step, pad=pad)
    else:
        code = codes.random_cut(block, seed) if cut == "random" else codes.uncut(block)
    if reduce_memory:
        code = codes.reduce_memory(code)
    write(code, output, matrix, block_periods=periods)
    if cut != "none" and not block.has_parallel_edges and (rate := block_rate(block)) != code.rate:
        lost = round((rate - code.rate) * (block.shape[1] - block.punctured.size))
        note(
            f"The block code has rate {rate:.4g}, not {code.rate:.4g}: {lost} of its checks are "
            "redundant, but not once they are unwrapped. --cut none keeps its rate."
        )


def adapt(
    source: options.Source,
    output: options.Output,
    puncture: options.Puncture = "",
    shorten: options.Shorten = "",
    reduce_memory: options.ReduceMemory = False,
) -> None:
    """Puncture or shorten bits of each period, or reduce the memory."""
    from streamdec import codes
    from streamdec.cli.code.sources import code_from, rate_matched, write

    code, periods = code_from(source)
    code = rate_matched(code, puncture, shorten)
    write(
        codes.reduce_memory(code) if reduce_memory else code, output, source, block_periods=periods
    )


def wrap(
    source: options.Source,
    output: options.Output,
    periods: Periods = None,
    terminated: Terminated = False,
) -> None:
    """Turn a convolutional code back into a block code."""
    from streamdec import codes
    from streamdec.cli.code.sources import code_from, write

    if terminated and periods is None:
        raise InputError("--terminated needs --periods")
    code, own = code_from(source)
    if terminated and periods is not None:
        write(codes.terminate(code, periods), output, source)
    else:
        write(codes.wrap(code, own if periods is None else periods), output, source)


def export(
    source: options.Source,
    output: Annotated[Path, Option("--output", "-o", help="An .alist, or else a code file.")],
    bits: Annotated[
        int | None, Option(help="Export the checks within so many code bits of the stream.")
    ] = None,
) -> None:
    """Write a code file, or as an alist the underlying block code or the start of the band."""
    from streamdec import codes
    from streamdec.cli.code.sources import code_from, write
    from streamdec.codes.block import check_size

    code, periods = code_from(source)
    if bits is not None:
        check_size(1, bits)
        start = codes.BlockCode.from_matrix(code.parity_check_matrix(bits))
        hidden = [bit for bit in range(bits) if not code.transmitted[bit % code.period_bits]]
        write(codes.puncture(start, hidden), output, source)
    elif output.suffix.lower() == ".alist":
        write(codes.wrap(code, periods), output, source)
    else:
        write(code, output, source, block_periods=periods)
