"""`streamdec channel`"""

from typing import Annotated

from typer import Context, Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli.options import DEFAULT_CODE, CodeName, Seed
from streamdec.emulation.impairments import Impairments


def command(
    context: Context,
    source: emulation.Source = "-",
    output: emulation.Target = "-",
    code: CodeName = DEFAULT_CODE,
    ebn0: emulation.EbN0 = emulation.DEFAULT_EBN0,
    seed: Seed = 0,
    symbols: emulation.Symbols = "unpacked",
    message_symbols: Annotated[
        int, Option(min=1, max=1 << 22, help="The length of a message, for --loss.")
    ] = 4096,
    fading_block: emulation.FadingBlock = Impairments.fading_block,
    bsc: emulation.Bsc = Impairments.bsc,
    burst_every: emulation.BurstEvery = Impairments.burst_every,
    burst_length: emulation.BurstLength = Impairments.burst_length,
    gain: emulation.Gain = Impairments.gain,
    drift_db: emulation.DriftDb = Impairments.drift_db,
    drift_period: emulation.DriftPeriod = Impairments.drift_period,
    slip_every: emulation.SlipEvery = Impairments.slip_every,
    loss: emulation.Loss = Impairments.loss,
) -> None:
    """Send symbols through BPSK and noise, and write float32 LLRs. The code gives the rate.

    An output that ends in .sigmf-data, .sigmf-meta or .sigmf is written as SigMF.
    """
    impairments = emulation.impairments_in(context)
    from streamdec.codes.catalog import load_code
    from streamdec.emulation.impaired_channel import ImpairedChannel
    from streamdec.framing.bits import recut
    from streamdec.wire import files
    from streamdec.wire.recordings.sigmf_writer import writing_samples

    files.check_bit_format("--symbols", symbols)
    channel = ImpairedChannel(ebn0, load_code(code).rate, seed, impairments)
    description = f"LLRs of the code {code} from an emulated channel; positive means 0"
    with (
        files.reading(source) as file,
        writing_samples(output, "rf32_le", description, source=file) as write,
    ):
        messages = files.file_bits(file, symbols)
        for llrs in channel.transmit_bare(recut(messages, message_symbols) if loss else messages):
            write(llrs)
