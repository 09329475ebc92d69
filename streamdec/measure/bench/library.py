"""How fast `Decoder.push` is: float32 in, information bits out."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.catalog import BUILT_IN, load_code
from streamdec.codes.construction.ensembles import random_regular
from streamdec.codes.construction.unwrapping import diagonal_cut
from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel
from streamdec.measure.bench.noisy import Signal
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.pipeline.decoder import Decoder
from streamdec.pipeline.pipeline import Pipeline
from streamdec.pipeline.settings import DecoderOptions, DecoderSettings

REFERENCE_CODE = "regular-2048"


class Workload:
    """Each call pushes the same noisy stream into each link's decoder again."""

    def __init__(
        self,
        code: Code,
        *,
        ebn0_db: float = 4.5,
        symbols: int = 1 << 19,
        push: int = 1 << 18,
        links: int = 1,
        **options: Any,
    ) -> None:
        signal = Signal.through_awgn(code, symbols, ebn0_db)
        self._pieces = signal.pieces(push)
        self._decoders = [Decoder(code, **options) for _ in range(links)]
        first = self._decoders[0]
        signal.verify(np.append(first.push(signal.llrs), first.flush()))
        settings = DecoderOptions(**options).for_code(code)
        # Checks fail where the stream starts again, and adaptive effort would slow down there.
        self._restarts = settings.adaptive
        periods = links * signal.llrs.size / code.period_symbols
        self.bits = periods * code.period_information
        self.edge_updates = periods * len(code.edges) * settings.iterations * settings.sweeps

    def __call__(self) -> None:
        if self._restarts:
            for decoder in self._decoders:
                decoder._pipeline.reset()
        for piece in self._pieces:
            for decoder in self._decoders:
                decoder.push(piece)

    def figure(self, name: str, seconds: float, copies: int = 1) -> Figure:
        rate = copies / seconds
        return Figure(
            name, {"Mbit/s": self.bits * rate / 1e6, "G edges/s": self.edge_updates * rate / 1e9}
        )


def _ring_codes() -> list[str]:
    return [name for name in BUILT_IN if not load_code(name).window]


def _race(workloads: dict[str, Workload], budget: float) -> Iterator[Figure]:
    for name, seconds in best_seconds(workloads, budget).items():
        yield workloads[name].figure(name, seconds)


def decoder_workloads() -> dict[str, Workload]:
    on = partial(Workload, load_code(REFERENCE_CODE), ebn0_db=3.0)
    return {
        "min-sum": on(),
        "min-sum, pushes of 4096": on(push=4096),
        "min-sum, adaptive at 3 dB": on(adaptive=True),
        "min-sum, I = 8 with 4 sweeps": on(iterations=8, sweeps=4),
        "min-star": on(algorithm="min-star"),
        "sum-product": on(algorithm="sum-product", symbols=1 << 17),
        "sum-product, flooding": on(algorithm="sum-product", schedule="flooding", symbols=1 << 17),
    }


def decoder(budget: float) -> Iterator[Figure]:
    yield from _race(decoder_workloads(), budget)


def sender(budget: float) -> Iterator[Figure]:
    bits = Signal.through_awgn(load_code(REFERENCE_CODE), 1 << 17, 3.0).bits
    rivals: dict[str, Callable[[], object]] = {}
    for name, suffix in (REFERENCE_CODE, ""), ("window-16k", ", window-16k"):
        encoder, channel = Encoder(load_code(name)), Channel(3.0, 1 / 2)
        rivals[f"encoder{suffix}"] = partial(encoder.encode, bits)
        rivals[f"encoder and channel{suffix}"] = partial(_send, encoder, channel, bits)
    for name, seconds in best_seconds(rivals, budget).items():
        yield Figure(name, {"Mbit/s": bits.size / seconds / 1e6})


def _send(encoder: Encoder, channel: Channel, bits: NDArray[np.uint8]) -> None:
    channel.transmit(encoder.encode(bits))


def codes(budget: float) -> Iterator[Figure]:
    yield from _race({name: Workload(load_code(name)) for name in _ring_codes()}, budget)


def size(budget: float) -> Iterator[Figure]:
    code, long_code = load_code(REFERENCE_CODE), diagonal_cut(random_regular(20480, 3, 6))
    workloads = {
        "one link": Workload(code),
        "ten times the constraint length": Workload(long_code),
        "100 links in turn, pushes of 16384": Workload(
            code, links=100, symbols=1 << 14, push=1 << 14
        ),
    }
    yield from _race(workloads, budget)
    for name in _ring_codes():
        code, settings = load_code(name), DecoderSettings()
        needed = (
            settings.iterations * code.constraint_length * (1 + len(code.edges) / code.period_bits)
        )
        used = Pipeline(code, settings).memory_bytes
        yield Figure(f"memory, {name}", {"KiB": used / 1024, "× I·(edges + bits)": used / needed})


def cores(budget: float) -> Iterator[Figure]:
    on = partial(Workload, load_code(REFERENCE_CODE), symbols=1 << 21)
    one_link, other_link = on(), on()
    workloads = {"one link": one_link} | {
        f"I = {iterations} on {count} {noun}": on(
            iterations=iterations, threads=count, push=1 << 22
        )
        for iterations in (64, 128)
        for count, noun in ((1, "thread"), (2, "threads"))
    }
    with ThreadPoolExecutor(1) as helper:

        def both_links() -> None:
            other = helper.submit(other_link)
            one_link()
            other.result()

        seconds = best_seconds({"two links on 2 threads": both_links, **workloads}, budget)
    yield one_link.figure("two links on 2 threads", seconds["two links on 2 threads"], copies=2)
    for name, workload in workloads.items():
        yield workload.figure(name, seconds[name])
