"""Where batches run: on this machine's cores, or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol

from streamdec.errors import InputError, whole_number

_PATIENCE_SECONDS = 30


class Batch(Protocol):
    """One that has been submitted."""

    def result(self) -> Any: ...
    def cancel(self) -> object: ...


class Workers(NamedTuple):
    submit: Callable[..., Batch]  # takes a function and its arguments
    in_flight: int  # how many batches keep them all busy


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """Threads suffice: the encoder, the noise and the decoders all release the GIL."""
    count = _usable_cores() if count is None else whole_number("workers", count, 1, 4096)
    with ThreadPoolExecutor(count, "batches") as executor:
        yield Workers(executor.submit, count)


@contextmanager
def cluster_workers(scheduler: str) -> Iterator[Workers]:
    try:
        from distributed import Client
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
        yield Workers(partial(_ClusterBatch, client), in_flight)


class _ClusterBatch:
    """Dask's own executor waits for ever if the scheduler is lost while a result is on its way."""

    def __init__(self, client: Any, *call: Any) -> None:
        with _cluster_failures():
            self._future = client.submit(*call, pure=False)

    def result(self) -> Any:
        with _cluster_failures():
            return self._future.result()

    def cancel(self) -> None:
        self._future.release()


@contextmanager
def _cluster_failures() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # its class depends on the moment at which the cluster failed
        cause = str(error).strip().partition("\n")[0] or "its batches were cancelled"
        raise InputError(
            f"the Dask cluster failed: {cause} (its scheduler and workers must all be running, "
            "with this release of streamdec)"
        ) from None


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
