"""Prints one study as a Markdown table, a row for each code."""

import argparse

from streamdec.codes.catalog import load_code
from tools.link_study import demapper, estimate, recovery, scale, speed
from tools.link_study.trial import WATERFALLS

STUDIES = {
    "scale": scale,
    "recovery": recovery,
    "estimate": estimate,
    "speed": speed,
    "demapper": demapper,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m tools.link_study", description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--code", action="append", choices=WATERFALLS, help="default: all")
    parser.add_argument("--size", type=int, default=1, help="multiplies the work")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.size < 1 or options.seed < 0:
        parser.error("--size must be at least 1, and --seed at least 0")
    study = STUDIES[options.study]
    print("| code |", " | ".join(study.COLUMNS), "|")
    print("|---" * (1 + len(study.COLUMNS)) + "|")
    for name in options.code or WATERFALLS:
        cells = study.row(load_code(name), options.size, options.seed)
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
