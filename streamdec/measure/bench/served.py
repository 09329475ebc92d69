"""How fast a real daemon is, as seen by a client over loopback TCP."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.catalog import load_code
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.measure.bench.library import REFERENCE_CODE
from streamdec.measure.bench.noisy import INT8_SCALE, Signal, as_int8
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.pipeline.decoder import Decoder
from streamdec.wire.client import Client
from streamdec.wire.native import BitMessage

_LARGE_MESSAGE, _SMALL_MESSAGE = 1 << 18, 4096
_WINDOW_CODE = "window-16k"
_WINDOW_MESSAGE = 1 << 19
_MESSAGE_POWERS = 12, 16, 18, 20
_TIMEOUT_SECONDS = 60
_POLL_SECONDS = 1e-4


@contextmanager
def _connected(*flags: str) -> Iterator[tuple[DaemonProcess, Client]]:
    with DaemonProcess(*flags) as daemon, Client(daemon.input, daemon.output) as client:
        yield daemon, client


def _receive(client: Client) -> BitMessage:
    if (message := client.receive(_TIMEOUT_SECONDS)) is None:
        raise TimeoutError("the daemon stopped answering")
    return message


def _stream_flat_out(
    client: Client, pieces: Sequence[NDArray[Any]], links: int = 1, scale: float = 1.0
) -> list[NDArray[np.uint8]]:
    """Send a whole stream on each link, and return the bits that come back on the first."""

    def send() -> None:
        for piece in pieces:
            for link in range(links):
                end = piece is pieces[-1]
                client.send(piece, str(link), scale=scale, end=end, timeout=_TIMEOUT_SECONDS)

    with ThreadPoolExecutor(1) as sender:
        sent, received, ended = sender.submit(send), [], 0
        while ended < links:
            message = _receive(client)
            ended += message.end
            if message.link == "0":
                received.append(message.bits)
        sent.result()
    return received


def throughput(budget: float) -> Iterator[Figure]:
    code = load_code(REFERENCE_CODE)
    signal, decoder = Signal.through_awgn(code, 1 << 25, 3.0), Decoder(code)
    floats = signal.pieces(_LARGE_MESSAGE)
    int8 = as_int8(floats)
    with _connected() as (_, client):
        as_floats = partial(_stream_flat_out, client, floats)
        as_bytes = partial(_stream_flat_out, client, int8, scale=INT8_SCALE)
        for stream in as_floats, as_bytes:
            signal.verify(np.concatenate(stream()))
        rivals: dict[str, tuple[int, Callable[[], object]]] = {}
        for power in _MESSAGE_POWERS:
            pieces = signal.pieces(1 << power)
            rivals[f"library, 2^{power} symbols"] = 1, partial(_push_all, decoder, pieces)
            rivals[f"one link, 2^{power} symbols"] = 1, partial(_stream_flat_out, client, pieces)
        rivals |= {
            "one link, i8": (1, as_bytes),
            "two links, f32": (2, partial(as_floats, links=2)),
            "two links, i8": (2, partial(as_bytes, links=2)),
        }
        seconds = best_seconds({name: run for name, (_, run) in rivals.items()}, budget)
    for name, (links, _) in rivals.items():
        yield Figure(name, {"Mbit/s": links * signal.bits.size / seconds[name] / 1e6})


def window_throughput(budget: float) -> Iterator[Figure]:
    """At 3 dB, with true LLRs and offsets, and with the scale and the phase to find."""
    code = load_code(_WINDOW_CODE)
    signal = Signal.through_awgn(code, 1 << 26, 3.0)
    floats = signal.pieces(_WINDOW_MESSAGE)
    formats: dict[str, tuple[Sequence[NDArray[Any]], float]] = {
        "f32": (floats, 1.0),
        "i8": (as_int8(floats), INT8_SCALE),
    }
    rivals: dict[str, Callable[[], Any]] = {"library": partial(_push_all, Decoder(code), floats)}
    flag = f"--code={_WINDOW_CODE}"
    with _connected(flag) as (_, plain), _connected(flag, "--sync", "--auto-scale") as (_, radio):
        for label, client in ("daemon", plain), ("daemon with sync", radio):
            for dtype, (pieces, scale) in formats.items():
                stream = partial(_stream_flat_out, client, pieces, scale=scale)
                signal.verify(np.concatenate(stream()))
                rivals[f"{label}, {dtype}"] = stream
        seconds = best_seconds(rivals, budget)
    for name, taken in seconds.items():
        share = 100 * seconds["library"] / taken
        yield Figure(name, {"Mbit/s": signal.bits.size / taken / 1e6, "% of library": share})


def _push_all(decoder: Decoder, pieces: Sequence[NDArray[Any]]) -> list[NDArray[np.uint8]]:
    return [*map(decoder.push, pieces), decoder.flush()]


def latency(budget: float) -> Iterator[Figure]:
    """Small messages at a share of the rate that the daemon sustains with them."""
    pieces = Signal.through_awgn(load_code(REFERENCE_CODE), 1 << 23, 3.0).pieces(_SMALL_MESSAGE)
    with _connected() as (_, client):
        flat_out = best_seconds({"": partial(_stream_flat_out, client, pieces)}, budget)[""]
    yield Figure("flat out", {"Mbit/s": len(pieces) * _SMALL_MESSAGE / 2 / flat_out / 1e6})
    for load, share in ("half", 1 / 2), ("quarter", 1 / 4), ("10%", 1 / 10):
        yield from _paced(pieces, flat_out / len(pieces) / share, f"at {load} load", budget)


def _paced(
    pieces: Sequence[NDArray[Any]], interval: float, load: str, budget: float
) -> Iterator[Figure]:
    with _connected() as (daemon, client):
        sent_at: list[float] = []
        round_trips = []
        count = max(500, int(4 * budget / interval))
        due = time.perf_counter()
        while len(sent_at) < count:
            # One thread sends and receives, to leave the daemon as much of the machine as it can.
            if (now := time.perf_counter()) >= due:
                sent_at.append(now)
                client.send(pieces[(len(sent_at) - 1) % len(pieces)], timeout=_TIMEOUT_SECONDS)
                due += interval
            elif message := client.receive(0):
                releasing = _releasing_message(message)
                round_trips.append(time.perf_counter() - sent_at[releasing])
            else:
                time.sleep(min(due - now, _POLL_SECONDS))  # spinning would take a core
        buckets = _processing_buckets(daemon)
    median, p99 = np.quantile(round_trips, [0.5, 0.99]) * 1e3
    yield Figure(f"round trip {load}", {"ms median": median, "ms p99": p99})
    everything = max(buckets.values())
    bound = min(limit for limit, within in buckets.items() if within >= 0.99 * everything)
    quick = 100 * buckets[0.001] / everything
    yield Figure(f"processing {load}", {"ms p99, at most": bound * 1e3, "% within 1 ms": quick})


def _releasing_message(message: BitMessage) -> int:
    """Which input message let the last of these bits out of the default pipeline."""
    code = load_code(REFERENCE_CODE)
    symbols = round((message.offset + message.bits.size) / code.rate) + 32 * code.constraint_length
    return (symbols - 1) // _SMALL_MESSAGE


def _processing_buckets(daemon: DaemonProcess) -> dict[float, float]:
    samples = daemon.scrape().samples
    name = "streamdec_processing_seconds_bucket"
    return {float(sample.labels["le"]): sample.value for sample in samples if sample.name == name}


def start(budget: float) -> Iterator[Figure]:
    def seconds_until_ready(cache: str) -> float:
        began = time.perf_counter()
        with DaemonProcess(env={"NUMBA_CACHE_DIR": cache}):
            return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as cache:
        yield Figure("ready, cold cache", {"s": seconds_until_ready(cache)})
        tries = max(1, round(3 * budget))
        yield Figure(
            "ready, warm cache", {"s": min(seconds_until_ready(cache) for _ in range(tries))}
        )
