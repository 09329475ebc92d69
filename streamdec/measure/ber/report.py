"""A sweep in the terminal: its progress, and its results as text."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from streamdec.measure.ber.crossing import Estimate
from streamdec.measure.ber.curve import Curve
from streamdec.measure.ber.plan import Plan
from streamdec.measure.ber.results import Results


@contextmanager
def progress(plan: Plan) -> Iterator[Callable[[Curve, float], None]]:
    """Shows the point being measured on stderr: a bar in a terminal, else a line when it ends."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("compiling", total=1)

        def show(curve: Curve, ebn0_db: float) -> None:
            tally = curve.points[ebn0_db]
            done = plan.progress(tally)
            found = f"BER {tally.ber:.1e}, {tally.events} events" if tally.errors else "no errors"
            text = f"{curve.name} at {ebn0_db:g} dB: {found} in {tally.bits:.1e} bits"
            if done >= 1:
                console.out(text, highlight=False)
                bar.reset(task, description=curve.name)
            else:
                bar.update(task, description=text, completed=done)

        yield show


def decoder_text(curve: Curve) -> str:
    if not (decoder := curve.setup.decoder):
        return "sum-product with syndrome stop"
    text = f"{decoder.schedule} {decoder.algorithm}, I = {decoder.iterations}"
    if decoder.schedule == "window":
        return f"{text}, at most {decoder.iteration_limit} updates per check"
    text += f" × {decoder.sweeps} sweeps" * (decoder.sweeps > 1)
    return text + ", adaptive" * decoder.adaptive


def tables(results: Results) -> str:
    return "\n\n".join("\n".join(_lines(results, curve)) for curve in results.curves)


def _lines(results: Results, curve: Curve) -> Iterator[str]:
    yield f"{curve.name}: rate {curve.rate:.3f}, {decoder_text(curve)}, {curve.setup.count} bits"
    bits = f"{'Eb/N0 dB':>10}{'BER':>10}{'95% interval':>21}{'events':>8}{'errors':>10}{'bits':>10}"
    yield bits + f"{'PER':>10}{'wrong packets':>15}" * bool(curve.in_packets().points)
    for ebn0_db, tally in sorted(curve.points.items()):
        low, high = curve.interval(ebn0_db)
        ber, interval = f"{tally.ber:.2e}", f"{low:.1e} to {high:.1e}"
        if not tally.errors:
            ber, interval = "0", f"below {high:.1e}" if high < 1 else "unknown"
        counts = f"{tally.events:>8}{tally.errors:>10}{tally.bits:>10.1e}"
        if packets := tally.packets:
            counts += f"{f'{packets.ber:.2e}' if packets.errors else '0':>10}{packets.errors:>15}"
        yield f"{ebn0_db:>10g}{ber:>10}{interval:>21}{counts}"
    if target := results.target:
        yield f"{target.name} {target.rate:g} {_crossing_text(target.curve_of(curve), target.rate)}"
    if gain := results.gain_of(curve):
        yield f"convolutional gain {_decibels(gain)}"


def _crossing_text(curve: Curve, target: float) -> str:
    if crossing := curve.crossing(target):
        return f"at {_decibels(crossing)}"
    if bracket := curve.bracket(target):
        return "near {:g} to {:g} dB, with too few errors to tell: raise --max-bits".format(
            *bracket
        )
    return "is outside these points: widen --ebn0"


def _decibels(estimate: Estimate) -> str:
    return "{:.2f} dB ({:.2f} to {:.2f})".format(*estimate)
