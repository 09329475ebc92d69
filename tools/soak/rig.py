"""A daemon between a sender and a consumer, and the means to watch all three."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, TypeVar

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.pipeline.pattern import Pattern
from tools.soak.ledger import Broken, holes_in, require, require_right
from tools.soak.peers import LINK, Consumer, Receipt, Sender

Result = TypeVar("Result")

MAX_LINKS = 8
MAX_MESSAGE_BYTES = 1 << 20
SHUTDOWN_SECONDS = 20
_PATIENCE_SECONDS = 90
_MESSAGE_SYMBOLS = 1 << 12, 1 << 16  # the daemon reads the shorter ones in runs
_CONFIG = f"""
max_links = {MAX_LINKS}
max_message_bytes = {MAX_MESSAGE_BYTES}
queue_bytes = {4 * MAX_MESSAGE_BYTES}
shutdown_timeout = {SHUTDOWN_SECONDS}
links.{LINK}.idle_timeout = 3600
links."*".idle_timeout = 0.5
"""


class Rig:
    """The daemon lives on from fault to fault, unless one ends it. Each fault has a new stream."""

    def __init__(self, seed: int, code: str, *, over_ipc: bool = False) -> None:
        self.seed, self.random = seed, np.random.default_rng(seed)
        self.code = load_code(code)
        self._information, self._sent = (
            Pattern(self.code.information),
            Pattern(self.code.transmitted),
        )
        self.receipts: list[Receipt] = []
        self._over_ipc = over_ipc

    def __enter__(self) -> Self:
        with ExitStack() as self._cleanup:
            self._folder = Path(self._cleanup.enter_context(TemporaryDirectory()))
            (self._folder / "soak.toml").write_text(f'code = "{self.code.name}"{_CONFIG}')
            self._addresses = [
                f"ipc://{self._folder}/{side}" if self._over_ipc else "tcp://127.0.0.1:*"
                for side in ("input", "output")
            ]
            self._journal = self._cleanup.enter_context((self._folder / "journal").open("a+b"))
            self._partial_line = b""
            self.start_daemon()
            self.start_consumer()
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def start_daemon(self) -> None:
        """At the same addresses as before."""
        flags = "--input", self._addresses[0], "--output", self._addresses[1]
        daemon = DaemonProcess("--config", self._folder / "soak.toml", *flags)
        self.daemon = self._cleanup.enter_context(daemon)
        self._cleanup.callback(daemon.process.kill)
        self._addresses = [daemon.input, daemon.output]
        self._baseline: dict[str, int] = {}

    def start_consumer(self) -> None:
        self.consumer = Consumer(self.daemon.output, self.seed, self._folder / "journal")
        self._cleanup.callback(kill, self.consumer.process)

    def start_sender(self) -> None:
        size = int(self.random.choice(_MESSAGE_SYMBOLS))
        self.sender = Sender(self.daemon.input, self.seed, self.code, size)
        self._cleanup.callback(kill, self.sender.process)

    def begin_stream(self) -> None:
        """Counters are read from here on."""
        self.receipts.clear()
        self._baseline = {}
        self._baseline = {key: n for key, n in self.counts().items() if key.endswith("_total")}
        self.start_sender()
        self.run_on()

    def run_on(self) -> None:
        """Until a random number of further bits has arrived."""
        bits = self.delivered + int(self.random.integers(1 << 21, 1 << 23))
        until(lambda: self.delivered >= bits, "bits keep coming")

    def end_stream(self) -> None:
        self.run_on()
        ends = len(self.streams())
        self.sender.progress.end = True
        until(lambda: self.streams()[ends - 1][-1].end, "a stream that ends is flushed")
        kill(self.sender.process)

    def account(self, *, unseen: int = 0) -> dict[str, int]:
        """After a stream's end. `unseen` symbols were sent before this daemon's time."""
        counts, sent = self.counts(), self.sender.progress
        decided, lost = counts["decided_symbols_total"], counts["lost_symbols_total"]
        require(
            counts["input_symbols_total"] == decided
            and decided + lost == sent.symbols - unseen
            and lost == sent.withheld
            and counts["pipeline_symbols"] == 0,
            "every symbol is decided or counted lost",
            sent=sent.symbols - unseen,
            withheld=sent.withheld,
            counts={name: count for name, count in counts.items() if "symbols" in name},
        )
        require(not self.rejected("internal"), "no internal error", log=self.daemon.log()[-2000:])
        require(self.daemon.get("/healthz")[0] == 200, "the daemon is healthy")
        return counts

    def end_undamaged(self) -> None:
        self.end_stream()
        stream = self.streams()[-1]
        require(not holes_in(stream), "no bit is lost", holes=holes_in(stream))
        require_right(stream, self.sender.progress.bits)
        decisions = self.account()["bit_decisions_total"]
        require(decisions == stream[-1].stop, "bits are counted", counted=decisions)

    def bits_in(self, symbols: int) -> int:
        """The information bits among a stream's first symbols."""
        return self._information.count(self._sent.position(symbols))

    def streams(self, link: str = LINK) -> list[list[Receipt]]:
        self._read_journal()
        streams: list[list[Receipt]] = []
        for receipt in self.receipts:
            if receipt.link == link:
                if not streams or streams[-1][-1].end:
                    streams.append([])
                streams[-1].append(receipt)
        return streams

    @property
    def delivered(self) -> int:
        """The offset that the consumer has reached."""
        self._read_journal()
        return next((r.stop for r in reversed(self.receipts) if r.link == LINK), 0)

    def counts(self) -> dict[str, int]:
        """The link's metrics, without their prefix."""
        counts = dict.fromkeys(self._baseline, 0)
        for name, labels, value, *_ in self.daemon.scrape().samples:
            if labels == {"link": LINK}:
                name = name.removeprefix("streamdec_")
                counts[name] = int(value) - self._baseline.get(name, 0)
        return counts

    def metric(self, name: str, **labels: str) -> int:
        return int(self.daemon.scrape().total(f"streamdec_{name}", **labels))

    def rejected(self, reason: str) -> int:
        return self.metric("rejected_messages_total", reason=reason)

    def resident_mebibytes(self) -> float:
        return self.daemon.scrape()["process_resident_memory_bytes"] / (1 << 20)

    def until_still(self, reading: Callable[[], object], promise: str) -> None:
        def is_still() -> bool:
            before = reading()
            time.sleep(0.5)
            return reading() == before

        until(is_still, promise)

    def _read_journal(self) -> None:
        *lines, self._partial_line = (self._partial_line + self._journal.read()).split(b"\n")
        self.receipts += [Receipt(*json.loads(line)) for line in lines]


def until(condition: Callable[[], Result], promise: str) -> Result:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise Broken(f"{promise}: not within {_PATIENCE_SECONDS} s")
        time.sleep(0.05)
    return result


def kill(process: BaseProcess) -> None:
    process.kill()
    process.join()
