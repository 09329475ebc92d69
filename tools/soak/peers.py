"""A sender and a consumer, each in a process that may be stopped or killed at any moment.

So they share no lock with their parent: the sender reports in plain shared words, and the consumer
in a journal file. The data is a function of the offset, so that any bit can be checked alone.
"""

import ctypes
import json
import multiprocessing
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.catalog import load_code
from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.model import Code
from streamdec.emulation.channel import Channel
from streamdec.framing.bits import Bits
from streamdec.wire.client import Client

RING_CODE, WINDOW_CODE = "regular-2048", "window-16k"  # the first is the daemon's default
LINK = "subject"
EBN0_DB = 3.0  # 8% of the symbols arrive wrong, far fewer than the code corrects
MESSAGE_BITS = 1 << 15

_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload([__name__])


@lru_cache(maxsize=4)
def message_data(seed: int, number: int) -> Bits:
    words = np.random.SFC64([seed, number]).random_raw(MESSAGE_BITS // 64)
    return np.unpackbits(words.view(np.uint8))


def data_at(seed: int, offset: int, count: int) -> Bits:
    first, skipped = divmod(offset, MESSAGE_BITS)
    numbers = range(first, (offset + count) // MESSAGE_BITS + 1)
    return np.concatenate([message_data(seed, number) for number in numbers])[skipped:][:count]


def whole_stream(seed: int, bits: int, name: str = RING_CODE) -> tuple[Bits, NDArray[np.float32]]:
    """Data, and its LLRs after the encoder and the channel."""
    code, data = load_code(name), data_at(seed, 0, bits)
    encoder = Encoder(code)
    symbols = np.append(encoder.encode(data), encoder.finish())
    return data, Channel(EBN0_DB, code.rate, seed).transmit(symbols)


class Progress(ctypes.Structure):
    """The parent writes `withhold` and `end`, and the sender the rest."""

    _fields_ = (
        ("bits", ctypes.c_int64),  # of data: the padding is not counted
        ("symbols", ctypes.c_int64),
        ("withheld", ctypes.c_int64),  # symbols among those that were never sent
        ("gap_start", ctypes.c_int64),  # the bits of the latest run of those
        ("gap_stop", ctypes.c_int64),
        ("withhold", ctypes.c_int64),  # send nothing until this many have been withheld
        ("end", ctypes.c_bool),
    )


class Sender:
    """Sends one stream flat out, in messages of at most `size` symbols."""

    def __init__(self, address: str, seed: int, code: Code, size: int) -> None:
        self.progress = _PROCESSES.RawValue(Progress)
        self.process = _start(_send, address, seed, code.name, size, self.progress)


def _send(address: str, seed: int, name: str, size: int, progress: Progress) -> None:
    code = load_code(name)
    encoder, channel = Encoder(code), Channel(EBN0_DB, code.rate, seed)
    with Client(address, None) as client:
        while not progress.end:
            bits = message_data(seed, progress.bits // MESSAGE_BITS)
            llrs, offset = channel.transmit(encoder.encode(bits)), progress.symbols
            progress.bits += bits.size
            progress.symbols += llrs.size
            if progress.withheld < progress.withhold:
                if progress.gap_stop != progress.bits - bits.size:
                    progress.gap_start = progress.bits - bits.size
                progress.gap_stop = progress.bits
                progress.withheld += llrs.size
            else:
                for at in range(0, llrs.size, size):
                    client.send(llrs[at : at + size], LINK, offset=offset + at)
        tail, offset = channel.transmit(encoder.finish()), progress.symbols
        progress.symbols += tail.size
        client.send(tail, LINK, offset=offset, end=True)
        while _has_parent():  # closing could drop what is still queued
            time.sleep(0.1)


class Receipt(NamedTuple):
    """One message that reached the consumer. `wrong` spans its wrong bits, and may be empty."""

    link: str
    start: int
    stop: int
    locked: bool
    end: bool
    wrong: tuple[int, int]


class Consumer:
    """Checks every bit of every link, and appends a receipt for each message to `journal`."""

    def __init__(self, address: str, seed: int, journal: Path) -> None:
        self.process = _start(_consume, address, seed, journal)


def _consume(address: str, seed: int, journal: Path) -> None:
    with Client(None, address) as client, journal.open("ab", buffering=0) as file:
        while _has_parent():
            if message := client.receive(1):
                link, start, bits, locked, end = message
                wrong = start + np.flatnonzero(bits != data_at(seed, start, bits.size))
                span = (int(wrong[0]), int(wrong[-1]) + 1) if wrong.size else (start, start)
                receipt = Receipt(link, start, start + bits.size, locked, end, span)
                file.write(json.dumps(receipt).encode() + b"\n")


def _start(target: Callable[..., None], *arguments: Any) -> multiprocessing.process.BaseProcess:
    process = _PROCESSES.Process(target=target, args=arguments, daemon=True)
    process.start()
    return process


def _has_parent() -> bool:
    parent = multiprocessing.parent_process()
    return parent is not None and parent.is_alive()
