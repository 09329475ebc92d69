"""`streamdec ber`: measure bit error rates."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from streamdec.cli import options
from streamdec.cli.emulation_options import impairment_flags
from streamdec.emulation.impairments import Impairments
from streamdec.errors import InputError
from streamdec.framing.constellation_file import chosen_modulation

Codes = Annotated[
    list[str] | None,
    Option(
        "--code",
        metavar="NAME_OR_FILE",
        help="A built-in code or a code file. Repeat it for more curves.",
        show_default=options.DEFAULT_CODE,
    ),
]
Points = Annotated[
    str | None,
    Option(
        metavar="DB",
        help="Eb/N0 values, like 1.5 or 1,2.5 or 1:3:0.5.",
        show_default="a search for the target BER",
    ),
]
Target = Annotated[
    float | None,
    Option(
        help="End each curve below this BER, and report the Eb/N0 that reaches it.",
        show_default="1e-5 without --ebn0",
    ),
]
PacketTarget = Annotated[
    float | None,
    Option(help="Or aim at this share of wrong 188-byte packets. Quasi error free is 1e-7."),
]
Block = Annotated[
    bool, Option("--block", help="Add the underlying block code, and the gain over it.")
]
BlockIterations = Annotated[
    int | None,
    Option(
        min=1,
        max=100_000,
        help="The block decoder's iteration limit. It implies --block.",
        show_default="100",
    ),
]
Events = Annotated[int, Option(help="End a point after this many bursts or wrong frames.")]
MaxBits = Annotated[
    float | None,
    Option(help="Or after this many bits.", show_default="enough for the target, or 1e8"),
]
Count = Annotated[
    str, Option(metavar="info|code", help="Compare the information bits, or all that are sent.")
]
WorkerCount = Annotated[int | None, Option(help="Local workers.", show_default="one a core")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Output = Annotated[
    Path | None, Option(help="Keep the results in this JSON file. If it exists, go on from it.")
]
Csv = Annotated[Path | None, Option(help="Write the points to this CSV file.")]
Plot = Annotated[Path | None, Option(help="Draw the curves in this PNG, SVG or PDF file.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]


@options.with_flags(impairment_flags("bsc", "loss"))  # one has no Eb/N0, the other needs messages
def command(
    codes: Codes = None,
    ebn0: Points = None,
    target_ber: Target = None,
    target_per: PacketTarget = None,
    block: Block = False,
    block_iterations: BlockIterations = None,
    events: Events = 50,
    max_bits: MaxBits = None,
    count: Count = "info",
    modulation: options.ModulationName = "real",
    constellation: options.Constellation = "",
    pilots: options.Pilots = 0,
    interleave: options.Interleave = 0,
    iterations: options.Iterations = None,
    algorithm: options.Algorithm = "min-sum",
    schedule: options.Schedule = None,
    sweeps: options.Sweeps = None,
    adaptive: options.Adaptive = False,
    threads: options.Threads = 1,
    seed: options.Seed = 0,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    output: Output = None,
    csv: Csv = None,
    plot: Plot = None,
    as_json: AsJson = False,
    **impairments: Any,
) -> None:
    """Measure BER: random data through the encoder, a mapper, a channel and the decoder."""
    chosen = chosen_modulation(modulation, constellation)
    from streamdec.codes.catalog import load_code
    from streamdec.measure.ber.block_decoder import ITERATIONS
    from streamdec.measure.ber.experiment import Experiment
    from streamdec.measure.ber.jobs import block_job, measure
    from streamdec.measure.ber.plan import Plan
    from streamdec.measure.ber.radio_link import RadioLink
    from streamdec.measure.ber.report import tables
    from streamdec.measure.ber.results import Results
    from streamdec.measure.ber.workers import cluster_workers, local_workers
    from streamdec.pipeline.settings import DecoderOptions

    plan = Plan.from_options(ebn0, events, max_bits, target_ber, target_per)
    if target_per and count != "info":
        raise InputError("packets are information bits: --target-per needs --count info")
    decoder = DecoderOptions(iterations, algorithm, schedule, sweeps, adaptive, threads)
    link = RadioLink(pilots, interleave, Impairments(**impairments))
    if link and (block or block_iterations):
        raise InputError("--block takes no pilots, interleaver or impairments")
    if scheduler and workers is not None:
        raise InputError("--workers counts local workers: leave it out with --scheduler")
    _check_destinations([path for path in (output, csv, plot) if path])
    if plot:
        from streamdec.measure.ber.plot import draw
        from streamdec.measure.figures import check_plot_name

        check_plot_name(plot)

    results = Results()
    if output and output.exists():
        results = Results.load(output)
        print(f"going on from {output}", file=sys.stderr)
    results.target = plan.target or results.target
    jobs = []
    for name in codes or [options.DEFAULT_CODE]:
        code = load_code(name)
        experiment = Experiment(
            code, decoder.for_code(code), count, seed, modulation=chosen, link=link or None
        )
        jobs.append((experiment, results.curve_for(experiment, experiment.code.name)))
        if block or block_iterations:
            jobs.append(block_job(results, name, jobs[-1], block_iterations or ITERATIONS))

    # Batch systems end a job with SIGTERM: treat it like Ctrl-C.
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with cluster_workers(scheduler) if scheduler else local_workers(workers) as pool:
            measure(results, jobs, plan, pool, output)
    except KeyboardInterrupt:
        advice = "run the same command to go on" if output else "--output lets a sweep resume"
        print(f"interrupted: {advice}", file=sys.stderr)
        raise Exit(128 + signal.SIGINT) from None
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        if any(curve.points for curve in results.curves):
            print(results.as_json().rstrip() if as_json else tables(results))
    if csv:
        results.save_csv(csv)
    if plot:
        draw(results).savefig(plot)


def _check_destinations(paths: list[Path]) -> None:
    """Refuse now what would fail only after hours."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--output, --csv and --plot need different files")
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")
