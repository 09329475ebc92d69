"""`streamdec code make`: codes from their parameters."""

from typing import Annotated

from typer import Option, Typer

from streamdec.cli.code import options
from streamdec.cli.options import Seed

app = Typer(help="Make a code from its parameters.", no_args_is_help=True)

Length = Annotated[int, Option(help="The block length n.")]
BitDegree = Annotated[int, Option(help="Checks on each bit.")]
CheckDegree = Annotated[int, Option(help="Bits in each check.")]


@app.command()
def regular(
    output: options.Output,
    length: Length,
    bit_degree: BitDegree = 3,
    check_degree: CheckDegree = 6,
    seed: Seed = 1,
) -> None:
    """A random regular block code without 4-cycles."""
    from streamdec.cli.code.sources import write
    from streamdec.codes import random_regular

    write(random_regular(length, bit_degree, check_degree, seed), output)


@app.command()
def irregular(
    output: options.Output,
    length: Length,
    bit_degrees: Annotated[
        str, Option(metavar="LIST", help="λ as degree:fraction of edges, like 2:0.3,3:0.7.")
    ],
    check_degrees: Annotated[str, Option(metavar="LIST", help="ρ, likewise.")],
    seed: Seed = 1,
) -> None:
    """An irregular block code, by progressive edge growth."""
    from streamdec.cli.code.sources import write
    from streamdec.codes import random_irregular

    bits = options.distribution("--bit-degrees", bit_degrees)
    checks = options.distribution("--check-degrees", check_degrees)
    write(random_irregular(length, bits, checks, seed), output)


@app.command()
def ar4ja(
    output: options.Output,
    size: Annotated[int, Option(help="The degree of the second lifting. The first has 4.")],
    rate: Annotated[str, Option(metavar="1/2|2/3|3/4|4/5", help="The rate.")] = "1/2",
    seed: Seed = 1,
) -> None:
    """An AR4JA block code, by two cyclic liftings."""
    from streamdec import codes
    from streamdec.cli.code.sources import write

    write(codes.ar4ja(rate, size, seed), output)


@app.command()
def coupled(
    output: options.Output,
    size: Annotated[int, Option(help="The degree M of the random cover.")],
    bit_degree: BitDegree = 3,
    check_degree: CheckDegree = 6,
    period: Annotated[int, Option(help="Positions after which the permutations repeat.")] = 3,
    positions: Annotated[
        int | None,
        Option(help="Terminate after so many positions.", show_default="a continuous code"),
    ] = None,
    seed: Seed = 1,
) -> None:
    """A spatially coupled code, continuous or terminated."""
    from streamdec import codes
    from streamdec.cli.code.sources import write

    if positions is None:
        write(codes.coupled(size, bit_degree, check_degree, period=period, seed=seed), output)
    else:
        chain = codes.coupled(size, bit_degree, check_degree, period=positions, seed=seed)
        write(codes.terminate(chain, 1), output)


@app.command()
def window(
    output: options.Output,
    delay: Annotated[int, Option(metavar="SYMBOLS", help="The most that the decoder may hold.")],
    rate: Annotated[
        str | None,
        Option(
            metavar="N/M",
            help="1/4, 2/7, 1/3, 2/5, 1/2, 2/3, 3/4 and so on to 9/10.",
            show_default="1/2, or the file's",
        ),
    ] = None,
    protograph: Annotated[
        str | None,
        Option(metavar="FILE", help="A matrix of edge counts.", show_default="AR4JA"),
    ] = None,
    puncture: Annotated[
        str, Option(metavar="LIST", help="The file's columns not to transmit, from 0.")
    ] = "",
    iterations: Annotated[
        int | None,
        Option(help="Constraint lengths in the delay.", show_default="4 to 8, by the delay"),
    ] = None,
    seed: Seed = 1,
) -> None:
    """A window code for a given delay, which carries its own decoder settings."""
    from streamdec.cli.code.sources import protograph_for, write
    from streamdec.codes.construction.window import window_code

    made = window_code(protograph_for(rate, protograph, puncture), delay, seed, iterations)
    write(made, output, *filter(None, [protograph]))
