"""Options that the emulator's subcommands share."""

from dataclasses import fields
from typing import Annotated, Any

from typer import Argument, Context, Option

from streamdec.cli.options import flag_like
from streamdec.emulation.impairments import Impairments

DEFAULT_EBN0 = 2.5

Source = Annotated[str, Argument(metavar="INPUT", help="A file, or - for standard input.")]
Target = Annotated[
    str, Option("--output", "-o", metavar="FILE", help="A file, or - for standard output.")
]
EbN0 = Annotated[float, Option(metavar="DB", help="Eb/N0 of the Gaussian noise.")]
SymbolRate = Annotated[float, Option(help="Symbols a second; 0 is flat out.")]
Differential = Annotated[
    bool, Option("--differential", help="Differential precoding, which both ends must use.")
]


Symbols = Annotated[str, flag_like("bits", "--symbols", "Symbols come eight to a byte, or one.")]


def _impairment(text: str, metavar: str = "SYMBOLS") -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Impairments")


FadingBlock = Annotated[int, _impairment("Rayleigh fading, constant over blocks this long.")]
Bsc = Annotated[float, _impairment("Flip this share of the symbols, in place of noise.", "P")]
BurstEvery = Annotated[int, _impairment("Erasure bursts, this far apart on average.")]
BurstLength = Annotated[int, _impairment("The length of an erasure burst.")]
Gain = Annotated[float, _impairment("Multiply the LLRs; negative inverts them.", "FACTOR")]
DriftDb = Annotated[float, _impairment("The gain swings this far up and down.", "DB")]
DriftPeriod = Annotated[int, _impairment("The length of one swing of the gain.")]
SlipEvery = Annotated[int, _impairment("Lose or repeat a symbol, this far apart on average.")]
Loss = Annotated[float, _impairment("Lose this share of the messages.", "P")]
PhaseSlipEvery = Annotated[int, _impairment("Slips of the carrier, this far apart on average.")]
Mirror = Annotated[
    bool, Option("--mirror", help="Mirror the spectrum.", rich_help_panel="Impairments")
]


def impairments_in(context: Context) -> Impairments:
    return Impairments(**{field.name: context.params[field.name] for field in fields(Impairments)})
