"""Streams that follow each other closely, and a last one that meets a shutdown."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory

import numpy as np
import zmq

from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.framing.bits import Bits
from streamdec.wire.client import Client
from streamdec.wire.endpoints import Endpoint
from streamdec.wire.native import BitMessage, SymbolMessage, pack_symbols, parse_bits
from tools.soak.ledger import require
from tools.soak.peers import LINK, whole_stream
from tools.soak.rig import until

_SENDERS, _BITS_OF_A_SENDER, _MESSAGE_SYMBOLS = 4, 1 << 23, 1 << 18
_POLLERS, _POLLED_SECONDS = 2, 4
_SLOW_MESSAGES, _SLOW_MESSAGES_PER_SECOND = 120, 50


def senders_in_a_row(seed: int) -> str:
    """They give no stream id, and each closes while the daemon is still far behind it."""
    streams = [whole_stream(seed + number, _BITS_OF_A_SENDER) for number in range(_SENDERS)]

    def send_all(address: str) -> None:
        for _, llrs in streams:
            with zmq.Context() as context, Endpoint(address, "push", False).open(context) as push:
                push.linger = push.sndtimeo = 60_000
                for at in range(0, llrs.size, _MESSAGE_SYMBOLS):
                    piece = llrs[at : at + _MESSAGE_SYMBOLS]
                    end = at + piece.size == llrs.size
                    push.send_multipart(pack_symbols(SymbolMessage(LINK, at, piece, end=end)))

    with (
        DaemonProcess("--iterations", 128) as daemon,
        Client(None, daemon.output) as consumer,
        ThreadPoolExecutor(1) as sender,
    ):
        sending = sender.submit(send_all, daemon.input)
        for bits, _ in streams:
            messages = [_next(consumer)]
            while not messages[-1].end:
                messages.append(_next(consumer))
            _require_whole(messages, bits)
        sending.result()
        scrape = daemon.scrape()
    for name in "lost_symbols", "restarts":
        require(not scrape[f"streamdec_{name}_total"], "nothing is counted as lost", counter=name)
    return f"{_SENDERS} streams of {_BITS_OF_A_SENDER:,} bits came back whole and in order"


def short_streams_polled(seed: int) -> str:
    """Each stream resets the decoder, while other threads read the link's health."""
    streams, done = [whole_stream(seed + number, 2000) for number in range(8)], threading.Event()

    def poll(daemon: DaemonProcess) -> int:
        requests = 0
        while not done.is_set():
            path = ("/status", "/metrics")[requests % 2]
            require(daemon.get(path)[0] == 200, "every page answers", path=path)
            requests += 1
        return requests

    with (
        DaemonProcess() as daemon,
        Client(daemon.input, daemon.output) as client,
        ThreadPoolExecutor(_POLLERS) as pollers,
    ):
        polls = [pollers.submit(poll, daemon) for _ in range(_POLLERS)]
        deadline, count = time.monotonic() + _POLLED_SECONDS, 0
        try:
            while time.monotonic() < deadline:
                bits, llrs = streams[count % len(streams)]
                require(np.array_equal(client.decode(llrs)[: bits.size], bits), "bits are right")
                count += 1
        finally:
            done.set()
        requests = sum(poll.result() for poll in polls)
        require(" error " not in daemon.log(), "no error is logged", log=daemon.log()[-2000:])
    return f"{count:,} streams right; {requests:,} requests answered"


def slow_consumer_on_ipc(seed: int) -> str:
    bits, llrs = whole_stream(seed, _SLOW_MESSAGES << 13)
    with (
        TemporaryDirectory() as folder,
        DaemonProcess("--output", f"ipc://{folder}/bits", "--shutdown-timeout", 20) as daemon,
        Client(daemon.input, None) as sender,
        zmq.Context() as context,
        context.socket(zmq.PULL) as consumer,
    ):
        consumer.rcvhwm, consumer.rcvtimeo = 1, 10_000
        consumer.connect(daemon.output)
        for piece in np.array_split(llrs, _SLOW_MESSAGES):
            sender.send(piece)
            time.sleep(0.005)  # so that they are not joined
        read = "streamdec_input_messages_total"
        until(lambda: daemon.scrape()[read] == _SLOW_MESSAGES, "the input is read")
        daemon.process.terminate()
        messages: list[BitMessage] = []
        while not (messages and messages[-1].end):
            require(consumer.poll(10_000), "SIGTERM waits for the consumer", came=len(messages))
            messages.append(parse_bits(consumer.recv_multipart()))
            time.sleep(1 / _SLOW_MESSAGES_PER_SECOND)
        require(daemon.process.wait(30) == 0, "the daemon ends with status 0")
    _require_whole(messages, bits)
    return f"all {bits.size:,} bits were delivered after SIGTERM, in {len(messages)} messages"


def _next(consumer: Client) -> BitMessage:
    message = consumer.receive(60)
    require(message, "bits keep coming")
    assert message is not None
    return message


def _require_whole(messages: list[BitMessage], bits: Bits) -> None:
    returned = np.concatenate([message.bits for message in messages])
    is_right = np.array_equal(returned[: bits.size], bits)
    require(is_right, "a stream is whole and right", bits=bits.size, came=returned.size)
