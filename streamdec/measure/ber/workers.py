"""Where batches run: on this machine's cores, or on a Dask cluster."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from streamdec.errors import InputError, whole_number

_PATIENCE_SECONDS = 30


class Workers(NamedTuple):
    executor: Executor
    in_flight: int  # how many batches keep them all busy


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """Threads suffice: the encoder, the noise and the decoders all release the GIL."""
    count = _usable_cores() if count is None else whole_number("workers", count, 1, 4096)
    with ThreadPoolExecutor(count, "batches") as executor:
        yield Workers(executor, count)


@contextmanager
def cluster_workers(scheduler: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install the cluster extra, or 'dask[distributed]'"
        ) from None
    # Dask logs a lost connection as pages of traceback. The errors below say it in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        get_address_host_port(scheduler)  # a Client with a malformed address hangs as it closes
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {scheduler!r} has no workers") from None
        # Twice the threads, so that none waits for the network.
        in_flight = 2 * max(1, sum(client.nthreads().values()))
        try:
            yield Workers(client.get_executor(pure=False), in_flight)
        except (CancelledError, KilledWorker, ImportError, RuntimeError) as error:
            cause = str(error).strip().partition("\n")[0] or "its batches were cancelled"
            raise InputError(
                f"the Dask cluster failed: {cause} (its scheduler and workers must all be running, "
                "with this release of streamdec)"
            ) from None


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
