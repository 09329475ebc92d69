"""`python -m tools.soak`"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from tools.soak import exhaustion, floods, process_faults, successions
from tools.soak.endurance import long_stream
from tools.soak.fuzzing import fuzz_parsers
from tools.soak.ledger import Broken
from tools.soak.peers import RING_CODE, WINDOW_CODE
from tools.soak.radio_link import radio_link
from tools.soak.rig import Rig

PROCESS_FAULTS = (
    process_faults.consumer_stalls,
    process_faults.consumer_dies,
    process_faults.sender_is_killed,
    process_faults.messages_are_lost,
    process_faults.daemon_is_killed,
    process_faults.daemon_is_terminated,
)
FAULTS = (*PROCESS_FAULTS, floods.junk_arrives, floods.links_churn, floods.scrapes_under_load)
SHORT_IPC_FAULTS = (process_faults.consumer_stalls, process_faults.daemon_is_terminated)
# Each of these starts a daemon of its own.
TRIALS = {
    "radio": (radio_link,),
    "senders": (
        successions.senders_in_a_row,
        successions.short_streams_polled,
        successions.slow_consumer_on_ipc,
    ),
    "resources": (
        exhaustion.descriptors_run_out,
        exhaustion.memory_is_filled,
        exhaustion.kernels_are_damaged,
        exhaustion.thousand_links,
    ),
}
PARTS = ("faults", "ipc", *TRIALS, "long", "fuzz")


def main(
    short: Annotated[bool, typer.Option("--short", help="About two minutes, for CI.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the data, noise and faults.")] = 0,
    only: Annotated[str | None, typer.Option(help=f"Run one of {', '.join(PARTS)}.")] = None,
) -> None:
    """Put a real daemon through faults, a long stream and fuzzing. Exits with 1 on any failure."""
    if only not in (None, *PARTS):
        raise typer.BadParameter(f"--only must be one of {', '.join(PARTS)}")
    rounds, symbols, seconds = (1, 1 << 28, 8) if short else (3, 1 << 32, 240)
    if only in (None, "faults", "long"):
        with Rig(seed, WINDOW_CODE) as rig:
            for _ in range(0 if only == "long" else rounds):
                for number in rig.random.permutation(len(FAULTS)):
                    _run(FAULTS[number].__name__, partial(FAULTS[number], rig))
            if only != "faults":
                _run("long_stream", partial(long_stream, rig, symbols))
    if only in (None, "ipc"):
        with Rig(seed, RING_CODE, over_ipc=True) as rig:
            for fault in SHORT_IPC_FAULTS if short else PROCESS_FAULTS:
                _run(f"ipc: {fault.__name__}", partial(fault, rig))
    for part, trials in TRIALS.items():
        for trial in trials if only in (None, part) else ():
            _run(trial.__name__, partial(trial, seed))
    if only in (None, "fuzz"):
        _run("fuzzing", partial(fuzz_parsers, seed, seconds))
    print("passed")


def _run(name: str, trial: Callable[[], str]) -> None:
    print(f"{name.replace('_', ' '):<27}", end="", flush=True)
    started = time.monotonic()
    try:
        seen = trial()
    except (Broken, OSError) as failure:
        print(f"FAILED: {failure}", flush=True)
        sys.exit(1)
    print(f"{time.monotonic() - started:4.0f} s  {seen}", flush=True)


if __name__ == "__main__":
    typer.run(main)
