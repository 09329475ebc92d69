"""A run of messages must mean what its messages mean one by one."""

import struct

import msgpack
import numpy as np
import pytest
import zmq

from streamdec.daemon.sockets.joiner import Joiner
from streamdec.daemon.sockets.origins import metadata_of
from streamdec.wire.native import parse_symbols, sequel_of
from streamdec.wire.raw import RawParser
from streamdec.wire.rejection import Rejected
from streamdec.wire.samples import SampleFormat

MAGIC = b"\xf0\x5f\x01"


@pytest.fixture
def sockets():
    """An input, and two senders that are connected to it."""
    context = zmq.Context()
    pull, *senders = (context.socket(kind) for kind in (zmq.PULL, zmq.PUSH, zmq.PUSH))
    pull.rcvtimeo = 10_000
    pull.bind("tcp://127.0.0.1:*")
    for sender in senders:
        sender.connect(pull.last_endpoint)
    yield pull, *senders
    context.destroy(0)


class Native:
    def parse(self, frames):
        self.message = parse_symbols(frames)
        return self.message

    def sequel(self, frames):
        return sequel_of(frames, self.message)


def native_messages(random):
    offset = int(random.choice([0, 60_000, (1 << 32) - 3000, (1 << 62) - 3000]))
    for _ in range(400):
        payload = random.bytes(2 * random.integers(1, 40))
        header = {"v": 1, "offset": offset, "dtype": "i16"}
        offset += len(payload) // 2
        changes = [
            *({"end": True}, {"scale": 2}, {"dtype": "i8"}, {"v": 2}, {"offset": offset + 1}),
            {"note": b"\xa6offset\xcd\x01\x00"},
        ]
        if random.random() < 0.1:
            header |= changes[random.integers(len(changes))]
        frames = [b"a", msgpack.packb(header), payload]
        others = [
            *([b"b", *frames[1:]], [b"ab", *frames[1:]], frames[1:], [*frames, b"", payload]),
            *([*frames[:2], payload[1:]], [*frames[:2], b""], [*frames[:2], bytes(1000)]),
        ]
        yield others[random.integers(len(others))] if random.random() < 0.1 else frames


def raw_messages(random, topic, is_tagged):
    item = 0
    for _ in range(400):
        payload = random.bytes(2 * random.integers(1, 40))
        heading = struct.pack("<3sQQ", MAGIC, item, 0)
        item += len(payload) // 2
        frames = [*topic, heading * is_tagged + payload]
        tagged = heading[:-8] + struct.pack("<QQ", 1, 0) + b"\0\0\0" + payload
        others = [
            *([*topic, heading + payload], [*topic, payload], [*topic, tagged], [*topic, b""]),
            *([*topic, frames[-1][:-1]], [b"other", frames[-1]], [*topic, MAGIC[:2]]),
        ]
        yield others[random.integers(len(others))] if random.random() < 0.1 else frames


def meaning(parser, frames):
    """An entry for each symbol, refusal and end."""
    try:
        message = parser.parse(frames)
    except Rejected as rejection:
        return None, [rejection.reason]
    if message is None:
        return None, []
    link, offset, values, scale, end, *_ = message
    symbols = [(link, offset + k, value, scale) for k, value in enumerate(values.tolist())]
    return message, symbols + ["end"] * end


def receive_in_runs(pull, parser, count):
    joiner, meant, runs = Joiner(pull, 1000), [], []
    while sum(runs) < count:
        if joiner.stranger:
            (frames, joined), joiner.stranger = (joiner.stranger, 1), None
        elif joiner.is_following:
            frames, joined, _ = joiner.receive(True, 2)
            assert len(frames[-1]) <= 1000 and (joined or joiner.stranger)
        else:
            frames, joined = pull.recv_multipart(copy=False), 1
        if joined:
            runs.append(joined)
            message, more = meaning(parser, frames)
            meant += more
            is_one = type(frames[0]) is zmq.Frame
            if message and is_one and (sequel := parser.sequel(frames)):
                joiner.follow(sequel, metadata_of(frames[0]))
    return meant, runs


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wire", ["native", "bare", "topic", "tags", "topic and tags"])
def test_runs_mean_what_their_messages_do(sockets, wire, seed):
    pull, push, _ = sockets
    random, topic = np.random.default_rng(seed), "t" * ("topic" in wire)
    if wire == "native":
        messages, parsers = list(native_messages(random)), (Native(), Native())
    else:
        messages = list(raw_messages(random, [b"t"] * len(topic), "tags" in wire))
        parsers = [RawParser("a", SampleFormat("i16"), topic) for _ in range(2)]
    for frames in messages:
        push.send_multipart(frames)

    meant, runs = receive_in_runs(pull, parsers[0], len(messages))

    assert meant == [item for frames in messages for item in meaning(parsers[1], frames)[1]]
    assert sum(runs) == len(messages)
    assert max(runs) > 4


def test_a_run_is_one_connections(sockets):
    pull, first, second = sockets
    joiner, parser = Joiner(pull, 1000), RawParser("a", SampleFormat("i8"))
    first.send(b"1")
    parser.parse(frames := pull.recv_multipart(copy=False))
    joiner.follow(parser.sequel(frames), metadata_of(frames[0]))
    first.send(b"2")
    assert joiner.receive(True, 0)[1] == 1
    second.send(b"3")
    assert joiner.receive(True, 0)[1] == 0
    assert [bytes(frame) for frame in joiner.stranger] == [b"3"]
