"""`python -m tools.soak`"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from tools.soak import floods, process_faults
from tools.soak.endurance import long_stream
from tools.soak.fuzzing import fuzz_parsers
from tools.soak.ledger import Broken
from tools.soak.rig import Rig

FAULTS = (
    process_faults.consumer_stalls,
    process_faults.consumer_dies,
    process_faults.sender_is_killed,
    process_faults.messages_are_lost,
    process_faults.daemon_is_killed,
    process_faults.daemon_is_terminated,
    floods.junk_arrives,
    floods.links_churn,
    floods.scrapes_under_load,
)
PARTS = ("faults", "long", "fuzz")


def main(
    short: Annotated[bool, typer.Option("--short", help="About a minute, for CI.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the data, noise and faults.")] = 0,
    only: Annotated[str | None, typer.Option(help="Run one part: faults, long or fuzz.")] = None,
) -> None:
    """Put a real daemon through faults, a long stream and fuzzing. Exits with 1 on any failure."""
    if only not in (None, *PARTS):
        raise typer.BadParameter(f"--only must be one of {', '.join(PARTS)}")
    rounds, symbols, seconds = (1, 1 << 28, 8) if short else (3, 1 << 32, 240)
    if only != "fuzz":
        with Rig(seed) as rig:
            for _ in range(0 if only == "long" else rounds):
                for number in rig.random.permutation(len(FAULTS)):
                    _run(FAULTS[number].__name__, partial(FAULTS[number], rig))
            if only != "faults":
                _run("long_stream", partial(long_stream, rig, symbols))
    if only in (None, "fuzz"):
        _run("fuzzing", partial(fuzz_parsers, seed, seconds))
    print("passed")


def _run(name: str, trial: Callable[[], str]) -> None:
    print(f"{name.replace('_', ' '):<22}", end="", flush=True)
    started = time.monotonic()
    try:
        seen = trial()
    except (Broken, OSError) as failure:
        print(f"FAILED: {failure}", flush=True)
        sys.exit(1)
    print(f"{time.monotonic() - started:4.0f} s  {seen}", flush=True)


if __name__ == "__main__":
    typer.run(main)
