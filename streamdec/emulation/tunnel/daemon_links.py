"""A daemon as the receiver of a tunnel's links."""

import json
import math
import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.catalog import BUILT_IN
from streamdec.emulation.channel import Floats
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.emulation.emulated_link import as_bytes
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.emulation.tunnel.link.receiving import Decoded, Samples
from streamdec.emulation.tunnel.plan import LinkPlan
from streamdec.errors import InputError, as_flag
from streamdec.framing.bits import bits_of
from streamdec.framing.packets import HEADER_BYTES, Framer
from streamdec.transmitter.transmitter import Transmitter
from streamdec.wire.client import Client
from streamdec.wire.native import BitMessage, checked_name

_QUEUE_BYTES = 1 << 20  # so that a daemon that lags soon holds the sender back
_SECONDS_TO_ANSWER = 10
_LARGEST_MEAN_LLR = 10
_PROBE_BITS, _PROBE_DB, _PROBE_PIECE = 1 << 16, 20, 1 << 16
_DEEPEST_PROBED = 1 << 22  # interleaver; a deeper one would hold up the start


class DaemonLink:
    patience = 5.0

    def __init__(self, client: Client, name: str, plan: LinkPlan) -> None:
        self._client, self.name, self.plan = client, checked_name(name), plan
        self.decoded: deque[Decoded | None] = deque()
        self.last_end: BitMessage | None = None
        self._unsent: deque[Samples] = deque()
        self._stream_id: int | None = None
        as_bytes(np.zeros(1, np.float32))  # compiles

    def put(self, samples: Samples) -> None:
        self._unsent.append(samples)
        self.is_ready()

    def is_ready(self) -> bool:
        while self._unsent:
            _, llrs, offset, end, fit_in_bytes = self._unsent[0]
            values, scale = _as_unclipped_bytes(llrs) if fit_in_bytes else (llrs, 1.0)
            try:
                self._stream_id = self._client.send(
                    values, self.name, scale=scale, offset=offset, end=end, timeout=0
                )
            except TimeoutError:
                return False
            self._unsent.popleft()
        return True

    def accept(self, message: BitMessage) -> None:
        if message.stream_id not in (self._stream_id, None):
            return
        if message.packet is not None:
            self.decoded.append(Decoded(message.packet, np.packbits(message.bits).tobytes()))
        if message.end:
            self.last_end = message
            self.decoded.append(None)


class DaemonLinks:
    """`links` are by direction."""

    def __init__(self, client: Client, name: str, plans: Mapping[str, LinkPlan]) -> None:
        self._client, self.descriptor = client, client._output_descriptor
        self.links = {way: DaemonLink(client, f"{name}-{way}", it) for way, it in plans.items()}
        self._named = {link.name: link for link in self.links.values()}

    def collect(self, timeout: float = 0) -> None:
        """Hand each link what the daemon has sent."""
        while message := self._client.receive(timeout):
            timeout = 0
            if link := self._named.get(message.link):
                link.accept(message)

    def greet(self, *, is_ours: bool) -> None:
        """A short stream shows that the daemon is there. A clean one with no packets also shows
        whether another's daemon has the right settings."""
        for link in self.links.values():
            is_probed = not is_ours and link.plan.interleave <= _DEEPEST_PROBED
            end = self._answer(link, _clean_samples(link.plan, is_empty=not is_probed))
            if end.framing != "packets":
                raise InputError("the daemon must be started with --framing packets")
            if is_probed and not end.locked:
                keys = _daemon_keys(link.plan).items()
                flags = [as_flag(key) + f" {value}" * (value is not True) for key, value in keys]
                print(
                    f"streamdec: the daemon cannot decode {link.name}, so nothing will arrive: it "
                    f"has another code or modulation. It needs {' '.join(flags)}",
                    file=sys.stderr,
                )

    def _answer(self, link: DaemonLink, stream: Iterator[Samples]) -> BitMessage:
        for samples in stream:
            link.put(samples)
        deadline = time.monotonic() + _SECONDS_TO_ANSWER
        while not (end := link.last_end):
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"the daemon did not answer for {_SECONDS_TO_ANSWER} s: is it running at "
                    "--input and --output, on the native wire, with no other consumer?"
                )
            link.is_ready()
            self.collect(0.01)
        link.decoded.clear()
        return end


@contextmanager
def own_daemon(name: str, plans: Mapping[str, LinkPlan]) -> Iterator[DaemonProcess]:
    lines = [f"queue_bytes = {_QUEUE_BYTES}"]
    for way, plan in plans.items():
        lines.append(f"[links.{_toml(checked_name(f'{name}-{way}'))}]")
        lines += [f"{key} = {_toml(value)}" for key, value in _daemon_keys(plan).items()]
    addresses = [f"--{side}=tcp://127.0.0.1:*" for side in ("input", "output")]
    with ExitStack() as stack:
        with tempfile.NamedTemporaryFile("w", suffix=".toml", encoding="utf-8") as file:
            print(*lines, sep="\n", file=file, flush=True)
            process = DaemonProcess("--config", file.name, *addresses, hears_terminal=False)
            daemon = stack.enter_context(process)
        yield daemon


def _as_unclipped_bytes(llrs: Floats) -> tuple[NDArray[Any], float]:
    """Strong LLRs get a coarser scale, or the daemon could not measure their Es/N0."""
    if not llrs.size or (excess := float(np.abs(llrs[:256]).mean()) / _LARGEST_MEAN_LLR) <= 1:
        return as_bytes(llrs)
    coarser = 2.0 ** math.ceil(math.log2(excess))
    values, scale = as_bytes(llrs / np.float32(coarser))
    return values, scale * coarser


def _daemon_keys(plan: LinkPlan) -> dict[str, Any]:
    keys = {key: plan.settings[key] for key in ("code", "constellation", "pilots", "interleave")}
    if keys["code"] not in BUILT_IN:
        keys["code"] = os.path.abspath(keys["code"])
    if keys["constellation"]:
        keys["constellation"] = os.path.abspath(keys["constellation"])
    else:
        keys["modulation"] = plan.settings["modulation"]
    keys |= {"sync": plan.impairments.needs_sync, "auto_scale": plan.impairments.changes_the_gain}
    return {key: value for key, value in keys.items() if value} | {"framing": "packets"}


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _clean_samples(plan: LinkPlan, *, is_empty: bool) -> Iterator[Samples]:
    (mode,), values = plan.modes, np.empty(0, np.float32)
    if not is_empty:
        idle = Framer().idle() * (_PROBE_BITS // 8 // HEADER_BYTES)
        sender = Transmitter(mode.code, interleave=plan.interleave)
        symbols = np.append(sender.push(bits_of(idle)), sender.finish())
        clean = _PROBE_DB, mode.code.rate, 0, Impairments(), mode.modulation, mode.pilots
        values = ImpairedChannel(*clean).transmit(symbols, end=True)
    for start in range(0, values.size + 1, _PROBE_PIECE):
        is_last = start + _PROBE_PIECE > values.size
        yield Samples(mode, values[start : start + _PROBE_PIECE], start, is_last, False)
