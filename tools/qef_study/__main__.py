"""Prints one study as a Markdown table, a row for each window code at its QEF figure."""

import argparse

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.framing.modulation import MODULATIONS
from tools.qef_study import healing, speed, unbroken
from tools.qef_study.point import Point

# Each with the bits that it takes by default
STUDIES = {"unbroken": (unbroken, 1e10), "healing": (healing, 2e7), "speed": (speed, 4e6)}
CODES = [name for name, entry in BUILT_IN.items() if entry.qef_db is not None]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m tools.qef_study", description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--code", action="append", choices=CODES, help="default: all")
    parser.add_argument("--margin", type=float, default=0, help="dB above the code's figure")
    parser.add_argument("--modulation", choices=("real", "8psk", "16qam"), default="real")
    parser.add_argument("--bits", type=float)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    study, bits = STUDIES[options.study]
    print("| code | Eb/N0, dB |", " | ".join(study.COLUMNS), "|")
    print("|---" * (2 + len(study.COLUMNS)) + "|")
    for name in options.code or CODES:
        point = Point(load_code(name), options.margin, MODULATIONS[options.modulation])
        cells = study.row(point, options.bits or bits, options.seed)
        print(f"| `{name}` | {point.ebn0_db:.2f} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
