"""`streamdec channel`"""

from typing import Annotated, Any

from typer import Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli.options import DEFAULT_CODE, CodeName, Constellation, ModulationName, Seed
from streamdec.emulation.impairments import Impairments
from streamdec.framing.constellation_file import chosen_modulation


@emulation.with_impairments
def command(
    source: emulation.Source = "-",
    output: emulation.Target = "-",
    code: CodeName = DEFAULT_CODE,
    ebn0: emulation.EbN0 = emulation.DEFAULT_EBN0,
    seed: Seed = 0,
    modulation: ModulationName = "real",
    constellation: Constellation = "",
    symbols: emulation.Symbols = "unpacked",
    message_symbols: Annotated[
        int, Option(min=1, max=1 << 22, help="The length of a message, for --loss.")
    ] = 4096,
    **impairment_flags: Any,
) -> None:
    """Send symbols through noise, and write float32 LLRs, or for a modulation complex samples.

    The code gives the rate. An output named .sigmf-data, .sigmf-meta or .sigmf is written as SigMF.
    """
    impairments = Impairments(**impairment_flags)
    chosen = chosen_modulation(modulation, constellation)
    import numpy as np

    from streamdec.codes.catalog import load_code
    from streamdec.emulation.impaired_channel import ImpairedChannel
    from streamdec.framing.bits import recut
    from streamdec.recordings.sigmf_writer import writing_samples
    from streamdec.wire import files

    files.check_bit_format("--symbols", symbols)
    channel = ImpairedChannel(ebn0, load_code(code).rate, seed, impairments, chosen)
    is_real = chosen.name == "real"
    kind = "LLRs" if is_real else f"{chosen.name} samples"
    description = f"{kind} of the code {code} from an emulated channel; positive means 0"
    with (
        files.reading(source) as file,
        writing_samples(
            output, "rf32_le" if is_real else "cf32_le", description, source=file
        ) as write,
    ):
        messages = files.file_bits(file, symbols)
        for values in channel.transmit_bare(
            recut(messages, message_symbols) if impairments.loss else messages
        ):
            write(values.astype(np.complex64) if chosen.name == "bpsk" else values)
