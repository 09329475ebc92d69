"""Prints one study as a Markdown table: a row for each code, or for each link with pilots."""

import argparse
from collections.abc import Iterable

from streamdec.codes.catalog import load_code
from tools.link_study import (
    channels,
    demapper,
    estimate,
    outages,
    pilot_speed,
    recovery,
    scale,
    speed,
    starts,
)
from tools.link_study.trial import WATERFALLS

STUDIES = {
    "scale": scale,
    "recovery": recovery,
    "estimate": estimate,
    "speed": speed,
    "demapper": demapper,
}
RADIO_STUDIES = {
    "channels": channels,
    "starts": starts,
    "outages": outages,
    "pilot-speed": pilot_speed,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m tools.link_study", description=__doc__)
    parser.add_argument("study", choices=STUDIES | RADIO_STUDIES)
    parser.add_argument(
        "--code", action="append", choices=WATERFALLS, help="default: all, or window-16k"
    )
    parser.add_argument("--size", type=int, default=1, help="multiplies the work")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.size < 1 or options.seed < 0:
        parser.error("--size must be at least 1, and --seed at least 0")
    if study := RADIO_STUDIES.get(options.study):
        for name in options.code or ["window-16k"]:
            _print_table(study.COLUMNS, study.rows(load_code(name), options.size, options.seed))
        return
    study = STUDIES[options.study]
    rows = (
        [f"`{name}`", *study.row(load_code(name), options.size, options.seed)]
        for name in options.code or WATERFALLS
    )
    _print_table(["code", *study.COLUMNS], rows)


def _print_table(columns: list[str], rows: Iterable[list[str]]) -> None:
    print("|", " | ".join(columns), "|")
    print("|---" * len(columns) + "|")
    for cells in rows:
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
