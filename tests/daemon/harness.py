"""A real daemon process, and noisy streams to send it."""

import time

import msgpack
import numpy as np

import streamdec
from streamdec.emulation.daemon_process import DaemonProcess

ANY_PORT = "tcp://127.0.0.1:*"
ANY_PORTS = {"input": ANY_PORT, "output": ANY_PORT, "metrics": "127.0.0.1:0"}
PATIENCE = 60  # seconds; only a failing test waits this long


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


class Served(DaemonProcess):
    def __exit__(self, *exception):
        self.process.kill()
        super().__exit__()
        print(self.log())  # shown if the test fails

    def totals(self, **labels):
        """The samples that have these labels, summed by name, without the name's prefix."""
        scrape = self.scrape()
        names = {
            sample.name for sample in scrape.samples if labels.items() <= sample.labels.items()
        }
        return {name.removeprefix("streamdec_"): scrape.total(name, **labels) for name in names}

    def rejected(self, reason):
        return self.totals(reason=reason)["rejected_messages_total"]

    def client(self, link=None, **keys):
        return streamdec.Client(**self.ready["links"][link or "*"], **keys)


def started(daemon):
    """A client of a daemon inside the test's process."""
    daemon.start()
    return streamdec.Client(**daemon.addresses()["links"]["*"])


def transmission(bits, seed=1, code="regular-2048", sigma=0.65):
    """The bits (so many random ones, if a number) and their LLRs after an AWGN channel."""
    random = np.random.default_rng(seed)
    if isinstance(bits, int):
        bits = random.integers(0, 2, bits, dtype=np.uint8)
    encoder = streamdec.Encoder(streamdec.load_code(code))
    symbols = np.concatenate([encoder.encode(bits), encoder.finish()])
    received = 1 - 2.0 * symbols + sigma * random.standard_normal(symbols.size)
    return bits, (2 * received / sigma**2).astype(np.float32)


def send_plainly(socket, link, llrs, offset=0, **more):
    """A native message from a sender that knows nothing of stream ids, unless given one."""
    header = {"v": 1, "offset": offset, "dtype": "f32"} | more
    socket.send_multipart([link.encode(), msgpack.packb(header), llrs])


def until_ends(client, ends=1):
    """Each link's messages, until so many streams have ended."""
    messages = {}
    while ends:
        message = client.receive(PATIENCE)
        assert message, "no more output"
        messages.setdefault(message.link, []).append(message)
        ends -= message.end
    return messages


def joined(messages):
    """The bits of a stream, which must follow each other without a hole."""
    sizes = [message.bits.size for message in messages]
    offsets = [message.offset for message in messages]
    assert offsets == (offsets[0] + np.cumsum([0, *sizes[:-1]])).tolist()
    return np.concatenate([message.bits for message in messages])


def begins_with(received, sent):
    return np.array_equal(received[: sent.size], sent)
