"""The benchmark's sections, and the machine they ran on."""

import os
import platform
from collections.abc import Callable, Iterator

import numba

from streamdec.jit.simd import cpu_name, register_bytes
from streamdec.measure.bench import library, overhead, packets, radio, served, threads, window
from streamdec.measure.bench.timing import Figure

SECTIONS: dict[str, Callable[[float], Iterator[Figure]]] = {
    "decoder": library.decoder,
    "sender": library.sender,
    "codes": library.codes,
    "window": window.speeds,
    "threads": threads.speeds,
    "link": window.links,
    "radio": radio.speeds,
    "packets": packets.figures,
    "size": library.size,
    "cores": library.cores,
    "daemon": served.throughput,
    "window-daemon": served.window_throughput,
    "overhead": overhead.figures,
    "latency": served.latency,
    "start": served.start,
}


def machine() -> dict[str, object]:
    return {
        "cpu": cpu_name(),
        "cores": os.cpu_count(),
        "vector_bytes": register_bytes(),
        "python": platform.python_version(),
        "numba": numba.__version__,
    }
