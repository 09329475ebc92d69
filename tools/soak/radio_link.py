"""Faults on a radio link, which has pilots, the interleaver and packets."""

import time
from contextlib import ExitStack

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.framing.modulation import MODULATIONS
from streamdec.transmitter.transmitter import Transmitter
from streamdec.wire.client import Client
from tools.soak.ledger import require
from tools.soak.peers import LINK, WINDOW_CODE
from tools.soak.rig import until

_QPSK, _PILOTS, _DEPTH = MODULATIONS["qpsk"], 32, 1 << 17
_FLAGS = (
    *("--code", WINDOW_CODE, "--modulation", "qpsk", "--framing", "packets"),
    *("--pilots", _PILOTS, "--interleave", _DEPTH, "--queue-bytes", 1 << 20),
)
_EBN0_DB, _CARRIER = 4.0, Impairments(frequency_offset=0.01, phase_noise=0.3)
_PACKET_BYTES = 250  # each goes in a message of its own, of about 4,300 numbers
_BETWEEN_FAULTS, _SHORT_GAP, _LONG_GAP = 1000, 2, 300  # packets
_MOST_LOST_BESIDE = 64  # packets on either side of an outage: two depths of the interleaver


class _Link:
    """A daemon between a radio and a consumer, which take turns in this process."""

    def __init__(self, seed: int, cleanup: ExitStack) -> None:
        code = load_code(WINDOW_CODE)
        self._seed, self._cleanup, self._offset = seed, cleanup, 0
        self._transmitter = Transmitter(
            code, modulation=_QPSK, pilots=_PILOTS, interleave=_DEPTH, framing="packets"
        )
        self._channel = ImpairedChannel(_EBN0_DB, code.rate, seed, _CARRIER, _QPSK, _PILOTS)
        self.sent, self.has_ended = 0, False
        self.delivered: list[int] = []
        self.daemon = cleanup.enter_context(DaemonProcess(*_FLAGS))
        self._client = cleanup.enter_context(Client(self.daemon.input, self.daemon.output))

    def restart_daemon(self) -> None:
        addresses = "--input", self.daemon.input, "--output", self.daemon.output
        self.daemon = self._cleanup.enter_context(DaemonProcess(*_FLAGS, *addresses))
        self.has_ended = False

    def send(self, packets: int, *, is_lost: bool = False, consumes: bool = True) -> range:
        """Returns their numbers."""
        first = self.sent
        for number in range(first, first + packets):
            values = self._channel.transmit(self._transmitter.push(self._data(number)))
            if not is_lost:
                self._client.send(values, LINK, offset=self._offset, timeout=60)
            self.sent, self._offset = number + 1, self._offset + values.size
            if consumes:
                self.consume()
        return range(first, self.sent)

    def finish(self) -> None:
        values = self._channel.transmit(self._transmitter.finish())
        self._client.send(values, LINK, offset=self._offset, end=True, timeout=60)
        until(self.consume, "a stream that ends is flushed")

    def consume(self) -> bool:
        """Take what has come. Has the stream ended?"""
        while message := self._client.receive(0):
            self.has_ended |= message.end
            if message.packet is not None:
                data = np.packbits(message.bits).tobytes()
                number = int.from_bytes(data[:4])
                require(data == self._data(number), "no wrong packet is delivered", packet=number)
                is_next = not self.delivered or number > self.delivered[-1]
                require(is_next, "packets leave once and in order", packet=number)
                self.delivered.append(number)
        return self.has_ended

    def total(self, name: str) -> int:
        return int(self.daemon.scrape().total(f"streamdec_{name}"))

    def _data(self, number: int) -> bytes:
        random = np.random.default_rng([self._seed, number])
        return number.to_bytes(4) + random.bytes(_PACKET_BYTES - 4)


def radio_link(seed: int) -> str:
    """One stream meets a pause of its consumer, two gaps, SIGKILL and SIGTERM."""
    with ExitStack() as cleanup:
        link = _Link(seed, cleanup)
        link.send(_BETWEEN_FAULTS)
        link.send(_BETWEEN_FAULTS // 10, consumes=False)
        time.sleep(0.5)
        link.send(_SHORT_GAP, is_lost=True)  # the interleaver rides this one out
        link.send(_BETWEEN_FAULTS)
        outages = [link.send(_LONG_GAP, is_lost=True)]
        link.send(_BETWEEN_FAULTS)
        require(link.total("gaps_total") == 2, "gaps are counted")
        for stop in link.daemon.process.kill, lambda: _terminate(link):
            stop()
            link.daemon.process.wait()
            link.restart_daemon()
            link.consume()
            outages.append(range(link.delivered[-1] + 1, link.sent))
            before = len(link.delivered)
            link.send(_BETWEEN_FAULTS)
        link.finish()
        counted = link.total("delivered_packets_total")
        require(counted == len(link.delivered) - before, "packets are counted", counted=counted)
        require(link.daemon.get("/healthz")[0] == 200, "the daemon is healthy")
        require(" error " not in link.daemon.log(), "no error is logged", log=link.daemon.log())
    lost = sorted(set(range(link.sent)).difference(link.delivered))
    reach = max(min(max(it.start - n, n - it.stop + 1, 0) for it in outages) for n in lost)
    require(reach <= _MOST_LOST_BESIDE, "only packets near an outage are lost", reach=reach)
    return (
        f"{len(link.delivered):,} packets right and none wrong; "
        f"{len(lost):,} lost, all within {reach} of an outage"
    )


def _terminate(link: _Link) -> None:
    link.daemon.process.terminate()
    until(link.consume, "SIGTERM flushes the stream")
    require(link.daemon.process.wait(30) == 0, "SIGTERM ends the daemon with status 0")
