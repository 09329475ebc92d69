"""`streamdec code lift`, `cover` and `double-cover`."""

import re
from typing import Annotated, Any

from typer import Argument, Option

from streamdec.cli.code import options
from streamdec.cli.options import Seed
from streamdec.errors import InputError

Parts = Annotated[
    list[str], Argument(metavar="PART...", help="Matrix files that add up to the proto-matrix.")
]
Permutations = Annotated[
    list[str] | None,
    Option(
        "--permutation",
        "-p",
        metavar="P",
        help="One for each part: T2 (Toeplitz), I3/7 (circulant of size 7), or a list like 2,0,1.",
        show_default="T0, T1, …: the JFZ unwrapping",
    ),
]
Crossed = Annotated[
    str | None,
    Option(metavar="MATRIX", help="H1: the ones that cross over.", show_default="a random half"),
]


def lift(
    source: options.Source,
    output: options.Output,
    size: Annotated[int, Option(help="The degree of the cover.")],
    cyclic: Annotated[
        bool, Option("--cyclic/--random", help="Circulants, or any permutations.")
    ] = True,
    order: options.Order = "gcc1",
    seed: Seed = 1,
    puncture: options.Puncture = "",
    variable: options.Variable = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
) -> None:
    """Lift a proto-matrix or a code, with permutations that avoid short cycles."""
    from streamdec import codes
    from streamdec.cli.code.sources import code_from, matrix_from, names_code, write
    from streamdec.codes.files.reading import Reading

    hidden = options.positions("--puncture", puncture)
    if names_code(source) and (found := code_from(source))[0].memory:
        if cyclic:
            raise InputError("a convolutional code is lifted with --random")
        code = codes.random_lifting(codes.puncture(found[0], hidden), size, seed, order)
        write(code, output, source, block_periods=found[1])
        return
    reading = Reading(entries="edges", variable=variable, header=header, transpose=transpose)
    proto = codes.puncture(matrix_from(source, reading).block, hidden)
    lifting = codes.cyclic_lifting if cyclic else codes.random_lifting
    write(lifting(proto, size, seed, order), output, source)


def cover(
    parts: Parts,
    output: options.Output,
    permutations: Permutations = None,
    order: options.Order = "gcc1",
    variable: options.Variable = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
) -> None:
    """Add up parts ⊗ permutations (GCC1 or GCC2), or unwrap any decomposition."""
    from streamdec import codes
    from streamdec.cli.code.sources import matrix_from, write
    from streamdec.codes.files.reading import Reading

    reading = Reading(entries="edges", variable=variable, header=header, transpose=transpose)
    blocks = [matrix_from(part, reading).block for part in parts]
    given = [_permutation(text) for text in permutations or [f"T{k}" for k in range(len(parts))]]
    made = codes.graph_cover(blocks, given, order)
    # The sum of the parts is the block code, unless it is a mere proto-matrix.
    adds_up = not isinstance(made, codes.BlockCode) and not codes.wrap(made, 1).has_parallel_edges
    write(made, output, *parts, block_periods=1 if adds_up else None)


def double_cover(
    matrix: options.Matrix,
    output: options.Output,
    crossed: Crossed = None,
    seed: Seed = 1,
    circulant_size: options.CirculantSize = None,
    entries: options.Entries = None,
    shift: options.Shift = None,
    variable: options.Variable = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
) -> None:
    """The double cover of Ivkovic et al.: H0 on the diagonal, and H1 off it."""
    from streamdec import codes
    from streamdec.cli.code.sources import matrix_from, write
    from streamdec.codes.files.reading import Reading

    reading = Reading(circulant_size, entries, shift, variable, header, transpose)
    block = matrix_from(matrix, reading).block
    part = None if crossed is None else matrix_from(crossed, reading).block
    write(codes.double_cover(block, part, seed=seed), output, matrix, crossed or matrix)


def _permutation(text: str) -> Any:
    from streamdec.codes import Toeplitz, circulant

    if match := re.fullmatch(r"T(\d{1,7})", text, re.I):
        return Toeplitz(int(match[1]))
    if match := re.fullmatch(r"I(\d{1,7})/(\d{1,7})", text, re.I):
        return circulant(int(match[1]), int(match[2]))
    if re.fullmatch(r"\d{1,7}(,\d{1,7})*", text):
        return [int(number) for number in text.split(",")]
    raise InputError(f"a permutation is like T2, I3/7 or 2,0,1, not {text!r}")
