"""Options that the emulator's subcommands share."""

from dataclasses import fields
from inspect import Parameter
from typing import Annotated, Any

from typer import Argument, Option

from streamdec.cli.options import flag_like, keyword, with_flags
from streamdec.emulation.impairments import Impairments
from streamdec.errors import as_flag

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


def daemon_flags(**settings: object) -> list[str]:
    return [f"{as_flag(name)}={value}" for name, value in settings.items()]


def _impairment(text: str, metavar: str = "SYMBOLS") -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Impairments")


_IMPAIRMENTS = {
    "fading_block": _impairment("Rayleigh fading, constant over blocks this long."),
    "bsc": _impairment("Flip this share of the symbols, in place of noise.", "P"),
    "burst_every": _impairment("Erasure bursts, this far apart on average."),
    "burst_length": _impairment("The length of an erasure burst."),
    "gain": _impairment("Multiply the samples; negative inverts them.", "FACTOR"),
    "drift_db": _impairment("The gain swings this far up and down.", "DB"),
    "drift_period": _impairment("The length of one swing of the gain."),
    "slip_every": _impairment("Lose or repeat a sample, this far apart on average."),
    "loss": _impairment("Lose this share of the messages.", "P"),
    "phase_slip_every": _impairment("Slips of the carrier, this far apart on average."),
    "mirror": Option("--mirror", help="Mirror the spectrum.", rich_help_panel="Impairments"),
    "frequency_offset": _impairment("The carrier's offset, in cycles a point.", "CYCLES"),
    "phase_noise": _impairment("The step of the phase's random walk, for each point.", "DEGREES"),
    "doppler": _impairment("Smooth Rayleigh fading this fast, in cycles a point.", "CYCLES"),
    "rician_k": _impairment("Make it Rician: direct over scattered power, not in dB.", "K"),
    "lognormal_db": _impairment("Make it log-normal, with this deviation.", "DB"),
}


def impairment_flags(*left_out: str) -> list[Parameter]:
    wanted = (field for field in fields(Impairments) if field.name not in left_out)
    return [keyword(it.name, it.type, it.default, _IMPAIRMENTS[it.name]) for it in wanted]


with_impairments = with_flags(impairment_flags())
