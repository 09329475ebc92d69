"""Decoding a recording from start to end, and saying whether to trust the result."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

from numpy.typing import NDArray

from streamdec.codes.encoding.encoder import Encoder
from streamdec.framing.bits import Bits
from streamdec.framing.modulation import Orientation
from streamdec.framing.trailer import DamagedStream, TrailerReader
from streamdec.pipeline.settings import shared_push
from streamdec.receiver.burst import Burst
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output


class Samples(Protocol):
    """A recording. After its last samples, `flaw` says how it was incomplete, if it was."""

    flaw: str

    def __iter__(self) -> Iterator[NDArray[Any]]: ...


def _gathered(recording: Samples, size: int) -> Iterator[list[NDArray[Any]]]:
    """So many values at a time, as threads can only share a long push."""
    held: list[NDArray[Any]] = []
    count = 0
    for values in recording:
        while count + values.size >= size:
            yield [*held, values[: size - count]]
            values, held, count = values[size - count :], [], 0
        held.append(values)
        count += values.size
    if count:
        yield held


class WholeStream:
    """Take the `bits` or the `packets`. Then `verdict` judges them."""

    def __init__(self, recording: Samples, receiver: Receiver, *, scale: float) -> None:
        self._recording, self._receiver, self._scale = recording, receiver, scale
        self._tail = Encoder(receiver.code).tail_length
        self._diagnosis = self._ambiguity = self._damage = ""
        self._bursts = self._unchecked = 0
        self.was_locked = False
        self._last_unchecked: Burst | None = None
        self._ambiguous = self._bits = 0  # in the bursts that no trailer has proved

    def bits(self, *, trailer: bool | None, locked_only: bool, in_bytes: bool) -> Iterator[Bits]:
        """The data of each burst in turn. `trailer` is True if each must end with one, None if it
        may, and False to seek none."""

        def new_burst() -> Burst:
            # Twice the tail, as packing symbols into bytes or a radio's buffers may add a few.
            reader = None if trailer is False else TrailerReader(2 * self._tail)
            return Burst(reader, locked_only=locked_only, in_bytes=in_bytes)

        burst = new_burst()
        for output in self._outputs():
            if output.start and burst.trusted + burst.untrusted:
                yield from burst.finish()
                self._judge(burst, bool(trailer), locked_only)
                burst = new_burst()
            yield from burst.push(output)
        yield from burst.finish()
        self._judge(burst, bool(trailer), locked_only)

    def packets(self) -> Iterator[bytes]:
        yield from (packet.data for output in self._outputs() for packet in output.packets)

    def verdict(self) -> str:
        """Raises `DamagedStream`, or says what is known of bits that no checksum has proved."""
        counters, flaw = self._receiver.counters, self._recording.flaw
        if not counters.input_symbols:
            raise DamagedStream(flaw or "the input holds no symbols")
        if self._bursts and not self._unchecked and not self._damage:
            return f"{self._bursts} streams, each one whole" if self._bursts > 1 else ""
        if not (self.was_locked or self._damage or counters.sent_packets):
            name = self._receiver.code.name
            raise DamagedStream(f"code {name} was not found in the input: {self._why}")
        if self._receiver.settings.framing == "packets":
            return self._verdict_on_packets()
        count = self._ambiguous
        ambiguity = f"{count} bits may be wrong: {self._ambiguity}" if count else ""
        if self._damage or flaw:
            raise DamagedStream("; ".join(filter(None, [self._damage or flaw, ambiguity])))
        return "; ".join(filter(None, [self._summary(), ambiguity]))

    @property
    def _why(self) -> str:
        return (
            self._diagnosis or self._receiver.health.diagnosis or "the input is too short or weak"
        )

    def _outputs(self) -> Iterator[Output]:
        code = self._receiver.code
        decoder = self._receiver.settings.decoder.for_code(code)
        size = shared_push(code, decoder) if decoder.schedule == "window" else 0
        for parts in _gathered(self._recording, size) if size else zip(self._recording):
            yield from self._noted(self._receiver.receive(*parts, scale=self._scale))
        yield from self._noted(self._receiver.finish())

    def _noted(self, outputs: list[Output]) -> list[Output]:
        self.was_locked |= any(output.locked and output.bits.size for output in outputs)
        if not self._diagnosis and not all(output.locked for output in outputs):
            self._diagnosis = self._receiver.health.diagnosis
        if not self._ambiguity and any(output.ambiguous for output in outputs):
            self._ambiguity = self._receiver.orientation_advice
        return outputs

    def _judge(self, burst: Burst, needs_trailer: bool, locked_only: bool) -> None:
        self._bursts += 1
        if burst.reader and burst.reader.found:
            try:
                burst.reader.verify()
                return
            except DamagedStream as error:
                damage = str(error)
        else:
            damage = self._damage_of_unchecked(burst, needs_trailer, locked_only)
        self._unchecked, self._last_unchecked = self._unchecked + 1, burst
        self._bits += burst.trusted + burst.untrusted
        self._ambiguous += burst.ambiguous
        if damage and not self._damage:
            self._damage = f"stream {self._bursts}: {damage}" if self._bursts > 1 else damage

    def _damage_of_unchecked(self, burst: Burst, needs_trailer: bool, locked_only: bool) -> str:
        if not burst.trusted:
            name = self._receiver.code.name
            return f"code {name} was not found in the input: {self._why}"
        # Where a capture starts and stops, bits lack the checks on one side.
        ends = burst.untrusted_at_start, burst.untrusted_at_end
        has_long_end = max(ends) > self._tail * self._receiver.code.rate
        if burst.untrusted > sum(ends) or (has_long_end and not locked_only):
            bits = burst.trusted + burst.untrusted
            return f"{burst.untrusted} of {bits} bits are not to be trusted: {self._why}"
        if self._recording.flaw or not needs_trailer:
            return self._recording.flaw
        return (
            "the stream has no trailer, so the output is unchecked: it is cut off or damaged, "
            "--differential differs from the encoder's, or it is a capture (give --no-trailer)"
        )

    def _verdict_on_packets(self) -> str:
        counters = self._receiver.counters
        tally = f"{counters.delivered_packets} packets delivered, {counters.lost_packets} lost"
        if counters.lost_packets or self._recording.flaw:
            raise DamagedStream("; ".join(filter(None, [tally, self._recording.flaw])))
        if not counters.delivered_packets:
            raise DamagedStream("the bits hold no packet: did the sender use --framing packets?")
        return tally

    def _summary(self) -> str:
        counters, health, burst = (
            self._receiver.counters,
            self._receiver.health,
            self._last_unchecked,
        )
        assert burst
        facts = [
            f"{self._bits} bits in {self._unchecked} streams"
            if self._unchecked > 1
            else f"{self._bits} bits (do not trust the first "
            f"{burst.untrusted_at_start} or the last {burst.untrusted_at_end})",
            f"{counters.skipped_symbols} symbols skipped",
            f"{counters.slips} slips",
            *([] if math.isnan(health.esn0_db) else [f"Es/N0 {health.esn0_db:.1f} dB"]),
            f"estimated BER {counters.estimated_errors / max(counters.estimated_bits, 1):.1e}",
        ]
        if health.orientation not in (None, Orientation()):
            facts.append(f"orientation {health.orientation}")
        if self._receiver.settings.reference:
            facts.append(f"{counters.bit_errors} errors in {counters.bit_comparisons} compared")
        return ", ".join(facts)
