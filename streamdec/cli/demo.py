"""`streamdec demo`"""

from typing import Annotated, Any

from typer import Option

from streamdec.cli import emulation_options as emulation
from streamdec.cli import options
from streamdec.emulation.impairments import Impairments
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.pipeline.settings import DecoderOptions

_REFERENCE = "prbs23"
_FLAT_OUT_MESSAGE = 1 << 19


@emulation.with_impairments
def command(
    code: options.CodeName = options.DEFAULT_CODE,
    ebn0: emulation.EbN0 = 2.0,
    seconds: Annotated[float, Option(help="How long to run; 0 is until Ctrl-C.")] = 10,
    symbol_rate: emulation.SymbolRate = 0,
    iterations: options.Iterations = DecoderOptions.iterations,
    algorithm: options.Algorithm = DecoderOptions.algorithm,
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    seed: options.Seed = 0,
    **impairment_flags: Any,
) -> None:
    """Start a daemon and a noisy link on free ports, and watch it decode."""
    decoder = DecoderOptions(iterations, algorithm)  # a mistake is reported before the slow start
    impairments = Impairments(**impairment_flags)
    chosen = chosen_modulation(modulation, constellation)
    from rich.console import Console

    from streamdec.cli.link_display import Display, summary
    from streamdec.codes.catalog import load_code
    from streamdec.emulation.daemon_process import DaemonProcess
    from streamdec.emulation.emulated_link import EmulatedLink, Plan, prbs_bits
    from streamdec.stopping import StopRequest
    from streamdec.wire.client import Client

    loaded = load_code(code)
    iterations = decoder.for_code(loaded).iterations
    message_symbols = 0 if symbol_rate else _FLAT_OUT_MESSAGE
    plan = Plan(
        ebn0,
        "demo",
        symbol_rate,
        seconds,
        message_symbols,
        impairments=impairments,
        seed=seed,
        as_bytes=True,
        modulation=chosen,
        pilots=pilots,
        interleave=interleave,
    )
    signal = constellation or modulation.replace("real", "bpsk").upper()
    link = EmulatedLink(loaded, plan)
    print(
        f"{loaded.name}, rate {loaded.rate:.3g}, {iterations} stages of {algorithm}, "
        f"{signal} at Eb/N0 {ebn0:g} dB\n"
        "Starting the daemon (its first start compiles the decoder)",
        flush=True,
    )
    flags = emulation.daemon_flags(
        code=code,
        iterations=iterations,
        algorithm=algorithm,
        modulation=modulation,
        constellation=constellation,
        pilots=pilots,
        interleave=interleave,
        reference=_REFERENCE,
    )
    with (
        StopRequest() as stop,
        DaemonProcess(*flags, *impairments.receiver_flags, hears_terminal=False) as daemon,
        Client(daemon.input, daemon.output) as client,
    ):
        page = f"http://{daemon.metrics}/"
        print(f"Status page {page}\nMetrics     {page}metrics\n", flush=True)
        with Display(Console()) as display:
            tally = link.run(
                client,
                prbs_bits(_REFERENCE),
                on_progress=display.update,
                should_stop=lambda: stop.requested,
            )
        metrics = daemon.scrape()
    print(summary(tally))
    print(
        f"The daemon's own metrics: {metrics.total('streamdec_bit_errors_total'):,.0f} wrong of "
        f"{metrics.total('streamdec_bit_comparisons_total'):,.0f} bits compared with PRBS-23"
    )
