"""`streamdec code list`, `info`, `cycles`, `plot` and `pseudo`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from streamdec.cli.code import options
from streamdec.cli.options import Iterations

SymbolRate = Annotated[
    float | None, Option(help="Symbols a second, to give the delay in seconds too.")
]
Longest = Annotated[
    int | None,
    Option(help="Count up to this length, below twice the girth.", show_default="girth + 4"),
]
WordFile = Annotated[
    Path, Argument(metavar="WORD_FILE", help="Text with a number for each code bit from 0 on.")
]


def list_codes(as_json: options.AsJson = False) -> None:
    """List the built-in codes, with their delay in symbols and their Eb/N0 for quasi error free."""
    from streamdec.codes import summarise
    from streamdec.codes.catalog import BUILT_IN, load_code

    codes = [
        summarise(load_code(name)) | {"description": entry.description, "qef_ebn0_db": entry.qef_db}
        for name, entry in BUILT_IN.items()
    ]
    if as_json:
        print(json.dumps(codes))
        return
    width = max(len(code["description"]) for code in codes)
    row = f"{{:<16}} {{:>5}} {{:>5}}  {{:<16}}  {{:<{width}}} {{:>6}} {{:>6}}".format
    print(row("name", "rate", "νs", "fingerprint", "what it is", "delay", "QEF dB"))
    for code in codes:
        qef = "-" if code["qef_ebn0_db"] is None else f"{code['qef_ebn0_db']:.2f}"
        facts = (code[key] for key in ("constraint_length", "fingerprint", "description"))
        print(row(code["name"], f"{code['rate']:.3}", *facts, code["delay_symbols"], qef))


def info(
    source: options.Source,
    iterations: Iterations = None,
    symbol_rate: SymbolRate = None,
    block: options.Block = False,
    as_json: options.AsJson = False,
) -> None:
    """Show a code's parameters, and what it costs to decode."""
    from streamdec.cli.code.sources import code_from
    from streamdec.codes import summarise

    facts = summarise(code_from(source, block)[0], iterations, symbol_rate)
    if as_json:
        print(json.dumps(facts))
        return
    for side in "bit_degrees", "check_degrees":
        facts[side] = ", ".join(f"{count} of degree {d}" for d, count in facts[side].items())
    seconds = f", {facts['delay_seconds']:.4g} s" if symbol_rate else ""
    lines = {
        "name": "{name}",
        "fingerprint": "{fingerprint}",
        "rate": "{rate:.4g}",
        "memory ms": "{memory}",
        "constraint length νs": "{constraint_length}",
        "period Ts": "{period}",
        "time step": "{bits_per_step} code bits, {checks_per_step} checks",
        "bits of a period": "{information_bits} information, {punctured_bits} punctured, "
        "{padding_bits} padding" + ", {markers} markers" * bool(facts["markers"]),
        "bit degrees": "{bit_degrees}",
        "check degrees": "{check_degrees}",
        "processor size": "{processor_size} bit nodes in each of {iterations} stages",
        "decoder memory": "{decoder_memory} values (a byte each with min-sum)",
        "delay": "{delay_bits} code bits, {delay_symbols} symbols" + seconds,
    }
    if facts["stuck_bits"]:
        lines["warning"] = "{stuck_bits} punctured bits form a stopping set, so decoding will fail"
    for label, text in lines.items():
        print(f"{label:<22}{text.format(**facts)}")


def cycles(
    source: options.Source,
    longest: Longest = None,
    block: options.Block = False,
    as_json: options.AsJson = False,
) -> None:
    """Count the short cycles of the Tanner graph, per bit node."""
    from streamdec.cli.code.sources import code_from
    from streamdec.codes.analysis.cycles import LONGEST_CYCLE, count_cycles

    found = count_cycles(code_from(source, block)[0], longest)
    if as_json:
        print(json.dumps(asdict(found)))
        return
    print(f"girth {found.girth or f'above {longest or LONGEST_CYCLE}'}")
    for length, count in found.per_bit.items():
        print(f"{length:>3}-cycles per bit {count:>12.3f}")


def plot(
    source: options.Source,
    output: Annotated[Path, Option("--output", "-o", help="A PNG, SVG or PDF file.")],
    bits: Annotated[int | None, Option(help="Code bits to show.", show_default="3·νs")] = None,
) -> None:
    """Draw the band of the parity-check matrix."""
    from streamdec.cli.code.sources import code_from
    from streamdec.measure.band_plot import draw_band
    from streamdec.measure.figures import check_plot_name

    check_plot_name(output)
    draw_band(code_from(source)[0], bits).savefig(output)


def pseudo(
    source: options.Source,
    word_file: WordFile,
    block: options.Block = False,
    as_json: options.AsJson = False,
) -> None:
    """Test a word against the fundamental cone and weigh it, as it is and wrapped."""
    from streamdec import codes
    from streamdec.cli.code.sources import code_from
    from streamdec.codes.files.cells import read_reals

    (code, periods), word = code_from(source, block), read_reals(word_file)

    def judged(graph: Any, values: Any) -> dict[str, Any]:
        inside = codes.in_fundamental_cone(graph, values)
        return {"in_cone": inside} | asdict(codes.pseudo_weights(values))

    results = {"word": judged(code if code.memory else codes.wrap(code), word)}
    if code.memory:
        wrapped = codes.wrap_pseudo_codeword(code, word, periods)
        results["wrapped"] = judged(codes.wrap(code, periods), wrapped)
    if as_json:
        print(json.dumps(results))
        return
    for label, result in results.items():
        place = "in" if result["in_cone"] else "outside"
        weights = "AWGNC {awgnc:.4g}, BSC {bsc:.4g}, BEC {bec}".format(**result)
        print(f"{label}: {place} the fundamental cone; pseudo-weights {weights}")
