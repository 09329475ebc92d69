"""What the daemon costs beside a bare loop around the same decoder.

The two take the same messages in turns, over loopback TCP. Each is charged the CPU time of all its
threads, so the figures hold on a machine that the sender has to share with them.
"""

import ctypes
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import msgpack
import numpy as np
import zmq
from numpy.typing import NDArray

from streamdec.codes.catalog import load_code
from streamdec.codes.model import Code
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.errors import InputError
from streamdec.measure.bench import bare_loop
from streamdec.measure.bench.noisy import INT8_SCALE, Signal, as_int8
from streamdec.measure.bench.timing import Figure
from streamdec.wire.endpoints import Context, receive_frames, send_frames
from streamdec.wire.native import Frame, SymbolMessage, pack_symbols

_CODE, _EBN0_DB = "window-16k", 3.0
_LONG, _SHORT = 1 << 18, 4096  # symbols in a message
_SYMBOLS, _SYMBOLS_IN_SHORT_MESSAGES = 1 << 25, 1 << 24
_TRIPS_IN_A_TURN, _SECONDS_BETWEEN_TRIPS = 200, 0.0005
_FILLING = 12  # messages: the window, and the search for a start
_TIMEOUT_MILLISECONDS = 60_000

Messages = Sequence[list[Frame]]


class _Server:
    """A process, and this end of its two sockets."""

    def __init__(self, context: Context, pid: int, input: str, output: str) -> None:
        self._clock = _cpu_clock(pid)
        self._to, self._from = context.socket(zmq.PUSH), context.socket(zmq.PULL)
        self._to.sndhwm = self._from.rcvhwm = 0  # so one thread can send all, and then receive
        self._from.rcvtimeo = _TIMEOUT_MILLISECONDS
        self._to.connect(input)
        self._from.connect(output)

    def flat_out(self, messages: Messages, signal: Signal) -> tuple[float, float]:
        """The CPU time and the elapsed time of a whole stream, which must decode to `signal`."""
        cpu, began = time.clock_gettime(self._clock), time.perf_counter()
        for *heading, payload in messages:
            for frame in heading:
                self._to.send(frame, int(zmq.SNDMORE))
            self._to.send(payload, copy=False)
        answers = self._answers_to_the_end()
        spent = time.clock_gettime(self._clock) - cpu, time.perf_counter() - began
        signal.verify(np.concatenate([np.unpackbits(data, count=n) for n, data in answers]))
        return spent

    def round_trips(self, messages: Messages) -> list[float]:
        """Of a stream's messages one by one, once the decoder is full."""
        seconds = []
        for frames in messages[:_FILLING]:
            send_frames(self._to, frames)
        self._receive()
        while self._from.poll(20):
            self._receive()
        for frames in messages[_FILLING:-1]:
            time.sleep(_SECONDS_BETWEEN_TRIPS)
            began = time.perf_counter()
            send_frames(self._to, frames)
            self._receive()
            seconds.append(time.perf_counter() - began)
        send_frames(self._to, messages[-1])
        self._answers_to_the_end()
        return seconds

    def _answers_to_the_end(self) -> list[tuple[int, NDArray[np.uint8]]]:
        answers = []
        while True:
            _, packed_header, payload = self._receive()
            header = msgpack.unpackb(packed_header)
            answers.append((header["bits"], np.frombuffer(payload, np.uint8)))
            if header["end"]:
                return answers

    def _receive(self) -> list[Frame]:
        if (frames := receive_frames(self._from)) is None:
            raise TimeoutError("a server stopped answering")
        return frames


def figures(budget: float) -> Iterator[Figure]:
    """The daemon finds the scale and the code's phase, as it does behind a radio."""
    code, rounds = load_code(_CODE), max(1, round(5 * budget))
    long = Signal.through_awgn(code, _SYMBOLS, _EBN0_DB)
    short = Signal.through_awgn(code, _SYMBOLS_IN_SHORT_MESSAGES, _EBN0_DB)
    pieces = long.pieces(_LONG)
    with _rivals() as rivals:
        yield from _flat_out("long float32", rivals, _messages(pieces), long, rounds)
        as_bytes = _messages(as_int8(pieces), INT8_SCALE)
        yield from _flat_out("long int8", rivals, as_bytes, long, rounds)
        yield from _flat_out(
            "short float32", rivals, _messages(short.pieces(_SHORT)), short, rounds
        )
        yield from _round_trips(rivals, code, 2 * rounds)


def _flat_out(
    name: str, rivals: Sequence[_Server], messages: Messages, signal: Signal, rounds: int
) -> Iterator[Figure]:
    turns = [[server.flat_out(messages, signal) for server in rivals] for _ in range(1 + rounds)]
    cpu, elapsed = np.array(turns[1:]).T  # the first turn warms both up
    costs = np.median(cpu, axis=1) / signal.llrs.size * 1e9
    speeds = signal.bits.size / np.median(elapsed, axis=1) / 1e6
    yield Figure(f"{name}, bare loop", {"ns/symbol": costs[0], "Mbit/s": speeds[0]})
    ratio = {"times the CPU": np.median(cpu[1] / cpu[0])}
    yield Figure(f"{name}, daemon", {"ns/symbol": costs[1], "Mbit/s": speeds[1]} | ratio)


def _round_trips(rivals: Sequence[_Server], code: Code, rounds: int) -> Iterator[Figure]:
    signal = Signal.through_awgn(code, _TRIPS_IN_A_TURN * _SHORT, _EBN0_DB)
    messages = _messages(signal.pieces(_SHORT))
    timed = [[server.round_trips(messages) for server in rivals] for _ in range(rounds)]
    medians, p99s = np.quantile(timed, [0.5, 0.99], axis=(0, 2)) * 1e3
    bare_turns, daemon_turns = np.median(timed, axis=2).T
    yield Figure("round trip, bare loop", {"ms median": medians[0], "ms p99": p99s[0]})
    ratio = {"times the median": np.median(daemon_turns / bare_turns)}
    yield Figure("round trip, daemon", {"ms median": medians[1], "ms p99": p99s[1]} | ratio)


def _messages(pieces: Sequence[NDArray[Any]], scale: float = 1.0) -> Messages:
    offsets = np.cumsum([0, *map(len, pieces)]).tolist()
    return [
        pack_symbols(SymbolMessage("bench", offset, piece, scale, piece is pieces[-1]))
        for offset, piece in zip(offsets, pieces, strict=False)
    ]


@contextmanager
def _rivals() -> Iterator[tuple[_Server, _Server]]:
    """The bare loop and the daemon."""
    with ExitStack() as stack:
        command, pipe = [sys.executable, "-m", bare_loop.__name__, _CODE], subprocess.PIPE
        bare = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))
        assert bare.stdout
        addresses = bare.stdout.readline().strip(), bare.stdout.readline().strip()
        daemon = stack.enter_context(DaemonProcess("--code", _CODE, "--sync", "--auto-scale"))
        context: Context = zmq.Context()
        stack.callback(context.destroy, 0)
        yield (
            _Server(context, bare.pid, *addresses),
            _Server(context, daemon.process.pid, daemon.input, daemon.output),
        )


def _cpu_clock(pid: int) -> int:
    clock, find = ctypes.c_int(), getattr(ctypes.CDLL(None), "clock_getcpuclockid", None)
    if find is None or find(pid, ctypes.byref(clock)):
        raise InputError("the section overhead needs a system with clock_getcpuclockid, as Linux")
    return clock.value
