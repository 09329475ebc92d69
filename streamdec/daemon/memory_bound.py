"""The most memory that a configuration lets the daemon take. The manual has the same formula."""

import tracemalloc
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.daemon.links.cores import usable_cores
from streamdec.daemon.links.link import slice_symbols
from streamdec.daemon.settings.config import Config, LinkConfig
from streamdec.daemon.settings.options import ANY_LINK, MEBIBYTE
from streamdec.daemon.settings.wiring import SocketPlan
from streamdec.framing.modulation import REAL
from streamdec.framing.packets import LONGEST_PACKET, OVERHEAD_BYTES
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.settings import ReceiverSettings
from streamdec.transmitter.transmitter import Transmitter
from streamdec.wire.endpoints import QUEUED_MESSAGES

_OF_THE_PROCESS = 384 * MEBIBYTE  # Python and the compiler after a cold start, HTTP and the log
_LARGEST_FREED = 8 * MEBIBYTE
_OF_A_LINKS_REPORTS = 128 << 10  # its history, and its share of the pages being served
_OF_A_CONNECTION = 32 << 10
_OF_A_PACKET = 1024  # its objects, from the receiver to the socket
_MESSAGES_OF_A_PEER = QUEUED_MESSAGES + 2  # and one arriving, and one read ahead
_MESSAGES_BEYOND_THE_QUEUES = 4  # each of two may overshoot by one, whose float16 is widened


class _Measured(NamedTuple):
    kept: int  # by a receiver between slices
    passing: int  # on top of that, during a slice
    message: int  # the largest that it puts out


def keep_the_heap_warm() -> None:
    """glibc gives free memory back once there is twice as much as the largest block ever freed.
    Unless that block is large, each slice faults its arrays in anew, at up to half the speed."""
    np.empty(_LARGEST_FREED, np.uint8)


def worst_case(
    config: Config, plans: Sequence[SocketPlan], codes: Mapping[str, Code]
) -> dict[str, int]:
    """In bytes, by term."""
    limits = config.options
    measured = {link.name: _measure(link, codes[link.name]) for link in config.links}
    workers = limits.workers or usable_cores()
    terms = {"process": _OF_THE_PROCESS, "inputs": 0, "outputs": 0}
    for plan in plans:
        if plan.side == "input":
            message = limits.max_message_bytes
            queues = limits.queue_bytes + limits.waiting_bytes
            terms["inputs"] += queues + _MESSAGES_BEYOND_THE_QUEUES * message
        else:
            message = max(measured[link.name].message for link in plan.links)
            terms["outputs"] += workers * message
        peers = limits.max_peers if plan.endpoint.bind else 1
        terms[f"{plan.side}s"] += peers * (_MESSAGES_OF_A_PEER * message + _OF_A_CONNECTION)
    terms["links"] = sum(
        (limits.max_links if name == ANY_LINK else 1) * (link.kept + _OF_A_LINKS_REPORTS)
        for name, link in measured.items()
    )
    terms["workers"] = workers * max(2 * _LARGEST_FREED, *(it.passing for it in measured.values()))
    return terms


def _measure(link: LinkConfig, code: Code) -> _Measured:
    """On a full slice of noise after the longest gap, which fills whatever a receiver can. A
    deinterleaver stays empty on noise, so it is given a signal first."""
    options, settings = link.options, link.receiver_settings
    noise = np.random.default_rng(0).normal(0, 2, slice_symbols(options, code))
    signal = _signal(code, settings, noise.size) if settings.interleave else [noise]
    rails = settings.modulation.sample_values
    tracemalloc.start()
    try:
        receiver, offset = Receiver(code, settings), 0
        for values in signal:
            receiver.receive(values)
            offset += values.size
        gap = receiver.longest_filled_gap // rails * rails
        outputs = receiver.receive(noise, offset=offset + gap)  # held, as the slice may end too
        kept = tracemalloc.get_traced_memory()[0] - sum(output.bits.nbytes for output in outputs)
        most_symbols = settings.symbols_in(noise.size + gap) + receiver.health.pending_symbols
        receiver.finish()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    bits_per_byte = 1 if options.wire != "native" and options.bits == "unpacked" else 8
    passing, message = peak - kept + noise.nbytes, most_symbols // bits_per_byte
    if options.framing == "packets":  # one may be under way, at a byte for each bit
        passing += int(most_symbols * code.rate) // (8 * (OVERHEAD_BYTES + 1)) * _OF_A_PACKET
        return _Measured(kept + 8 * LONGEST_PACKET, passing, max(message, LONGEST_PACKET))
    return _Measured(kept, passing, message)


def _signal(code: Code, settings: ReceiverSettings, size: int) -> Iterator[NDArray[Any]]:
    """A clean stream's opening, in pieces of about `size` values, until the receiver has locked."""
    modulation = settings.modulation if settings.modulation.points else REAL
    transmitter = Transmitter(
        code, modulation=modulation, pilots=settings.pilots, interleave=settings.interleave
    )
    bits = np.random.default_rng(0).integers(0, 2, int(size * code.rate / 2), np.uint8)
    pieces = (transmitter.push(bits) for _ in range(0, transmitter.delay + 2 * size, size // 2))
    return (8 - 16.0 * it if modulation == REAL else it.view(np.float32) for it in pieces)
