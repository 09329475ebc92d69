"""Feeding the parsers damaged copies of good input, in a process with capped memory.

A parser may accept a case or raise `InputError`. Any other exception, a warning, a crash or a long
think is a failure. A case depends only on the seed and its number.
"""

import ctypes
import multiprocessing
import re
import resource
import signal
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streamdec.errors import InputError
from tools.soak.ledger import require
from tools.soak.seed_inputs import seed_inputs

MEMORY_BYTES = 2 << 30  # of address space, libraries included
_CPU_SECONDS_A_CASE = 10
_NUMBER = re.compile(rb"-?[0-9]+")
_ODD_WORDS = (
    *(b"-1", b"0", b"1", b"2", b"65536", b"1000000", b"2147483648", b"9" * 19, b"9" * 5000),
    *(b"nan", b"inf", b"1e400", b"0.5", b"null", b"true", b'""', b"[]", b"{}", b"[" * 5000, b""),
)
_ODD_BYTES = (b"\0", b"\n", b"\xff", b"\x80", b"\0" * 8, b"\xff" * 8, b"\xff\xff\xff\x7f")


class _Progress(ctypes.Structure):
    _fields_ = (("case", ctypes.c_int64), ("accepted", ctypes.c_int64))


def fuzz_parsers(seed: int, seconds: float) -> str:
    processes = multiprocessing.get_context("spawn")
    progress = processes.RawValue(_Progress)
    with TemporaryDirectory() as folder:
        arguments = seed, seconds, Path(folder), progress
        process = processes.Process(target=_fuzz, args=arguments, daemon=True)
        process.start()
        process.join()
    require(
        process.exitcode == 0,
        "a parser accepts or refuses, quickly and in bounded memory",
        seed=seed,
        case=progress.case,
        status=process.exitcode,
    )
    return f"{progress.case:,} cases: {progress.accepted:,} accepted, and the rest refused"


def _fuzz(seed: int, seconds: float, folder: Path, progress: _Progress) -> None:
    good = seed_inputs(folder)
    weights = np.array([specimen.weight for specimen in good])
    for specimen in good:
        specimen.parse(specimen.parts)
    if sys.platform == "linux":  # elsewhere the limit is not enforced
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    warnings.simplefilter("error")
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        random = np.random.default_rng([seed, progress.case])
        specimen = good[random.choice(len(good), p=weights / weights.sum())]
        parts = damaged(specimen.parts, random)
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS_A_CASE)  # kills, even in compiled code
        try:
            specimen.parse(parts)
            progress.accepted += 1
        except InputError:
            pass
        except Exception as error:
            error.add_note(f"while parsing a damaged {specimen.name}: {parts!r:.2000}")
            raise
        progress.case += 1


def damaged(parts: list[bytes], random: np.random.Generator) -> list[bytes]:
    parts = list(parts)
    for _ in range(random.geometric(0.5)):
        which = random.integers(len(parts))
        parts[which] = _mutated(parts[which], random)
    return parts


def _mutated(data: bytes, random: np.random.Generator) -> bytes:
    # Sizes and types come first in most formats, so half of the changes go there.
    start = int(random.integers(min(len(data), random.choice((200, 1 << 30))) + 1))
    stop = start + int(random.geometric(0.2))
    odd = _ODD_BYTES[random.integers(len(_ODD_BYTES))]
    match random.integers(8):
        case 0 | 1 if number := _NUMBER.search(data, start):
            start, stop = number.span()
            middle = _ODD_WORDS[random.integers(len(_ODD_WORDS))]
        case 2:
            stop, middle = start + len(odd), odd
        case 3:
            stop, middle = start, odd
        case 4:
            middle = data[start:stop] * int(random.choice((0, 2, 1000)))
        case 5:
            stop, middle = len(data), b""
        case _:
            stop, middle = start + 1, random.bytes(1)
    return data[:start] + middle + data[stop:]
