"""`streamdec channel`"""

from typing import Annotated, Any

from typer import Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli import options
from streamdec.emulation.impairments import Impairments
from streamdec.errors import InputError
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.link_format import check_code, checked_interleave
from streamdec.framing.modulation import REAL


@emulation.with_impairments
def command(
    source: emulation.Source = "-",
    output: emulation.Target = "-",
    code: options.CodeName = options.DEFAULT_CODE,
    ebn0: emulation.EbN0 = emulation.DEFAULT_EBN0,
    seed: options.Seed = 0,
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: Annotated[
        int, options.flag("pilots", help="Eb pays for these pilots, and symbols get them added.")
    ] = 0,
    interleave: Annotated[
        int, options.flag("interleave", help="As given to encode. It changes nothing here.")
    ] = 0,
    symbols: emulation.Symbols = "unpacked",
    message_symbols: Annotated[
        int, Option(min=1, max=1 << 22, help="The length of a message, for --loss.")
    ] = 4096,
    **impairment_flags: Any,
) -> None:
    """Send symbols or points through noise, and write float32 LLRs or complex samples.

    The code gives the rate. An output named .sigmf-data, .sigmf-meta or .sigmf is written as SigMF.
    """
    impairments = Impairments(**impairment_flags)
    chosen = chosen_modulation(modulation, constellation)
    import numpy as np

    from streamdec.codes.catalog import load_code
    from streamdec.emulation.impaired_channel import ImpairedChannel
    from streamdec.emulation.sent_file import read_sent
    from streamdec.framing.bits import recut
    from streamdec.recordings.sigmf_writer import writing_samples
    from streamdec.transmitter.modulator import Modulator
    from streamdec.wire import files

    files.check_bit_format("--symbols", symbols)
    loaded = load_code(code)
    channel = ImpairedChannel(ebn0, loaded.rate, seed, impairments, chosen, pilots)
    check_code(loaded, pilots, checked_interleave(interleave))
    kind, datatype = (
        ("LLRs", "rf32_le") if chosen == REAL else (f"{chosen.name} samples", "cf32_le")
    )
    description = f"{kind} of the code {code} from an emulated channel; positive means 0"
    with (
        files.reading(source) as file,
        writing_samples(output, datatype, description, source=file) as write,
    ):
        has_points, messages = read_sent(file, symbols)
        if has_points and chosen == REAL:
            raise InputError("the input holds points: give encode's --modulation here too")
        if has_points and impairments.bsc:
            raise InputError("--bsc flips symbols, but the input holds points")
        # For BPSK symbols the channel gives only I, which is not enough once the carrier turns.
        lacks_q = chosen.name == "bpsk" and not (has_points or pilots)
        if lacks_q and impairments.moves_the_carrier:
            messages, lacks_q = map(Modulator(chosen).push, messages), False
        if impairments.loss:
            item_symbols = chosen.sample_symbols if has_points else 1
            messages = recut(messages, -(-message_symbols // item_symbols))
        for values in channel.transmit_bare(messages):
            write(values.astype(np.complex64) if lacks_q else values)
