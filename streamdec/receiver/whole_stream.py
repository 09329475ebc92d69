"""Decoding a recording from start to end, and saying whether to trust the result."""

from collections.abc import Iterator
from typing import Any, Protocol

from numpy.typing import NDArray

from streamdec.codes.encoder import Encoder
from streamdec.framing.bits import Bits
from streamdec.framing.trailer import DamagedStream, TrailerReader
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output


class Samples(Protocol):
    """A recording. After its last samples, `flaw` says how it was incomplete, if it was."""

    flaw: str

    def __iter__(self) -> Iterator[NDArray[Any]]: ...


class WholeStream:
    """Iterating gives the data bits. Then `verdict` judges them.

    `trailer` is True if the stream must end with one, None if it may, and False to seek none.
    """

    def __init__(
        self, recording: Samples, receiver: Receiver, *, scale: float, trailer: bool | None
    ) -> None:
        self._recording, self._receiver, self._needs_trailer = recording, receiver, bool(trailer)
        self._scale = scale
        # A file of packed symbols adds up to 7 more, and a receiver's buffers may add some too.
        self._tail = Encoder(receiver.code).tail_length
        self._reader = None if trailer is False else TrailerReader(2 * self._tail)
        self._trusted = self._untrusted = 0
        self._untrusted_at_start = self._untrusted_at_end = 0
        self._diagnosis = ""

    def __iter__(self) -> Iterator[Bits]:
        for output in self._outputs():
            if output.locked:
                self._trusted += output.bits.size
                self._untrusted_at_end = 0
            else:
                self._untrusted += output.bits.size
                if self._trusted:
                    self._untrusted_at_end += output.bits.size
                else:
                    self._untrusted_at_start += output.bits.size
                self._diagnosis = self._diagnosis or self._receiver.health.diagnosis
            yield self._reader.push(output.bits) if self._reader else output.bits
        if self._reader:
            yield self._reader.finish()

    def verdict(self) -> str:
        """Raises `DamagedStream`, or says what is known of bits that no checksum has proved."""
        if self._reader and self._reader.found:
            self._reader.verify()
            return ""
        if not self._receiver.counters.input_symbols:
            raise DamagedStream(self._recording.flaw or "the input holds no symbols")
        why = self._diagnosis or self._receiver.health.diagnosis or "the input is too short or weak"
        if not self._trusted:
            raise DamagedStream(
                f"code {self._receiver.code.name} was not found in the input: {why}"
            )
        # Where a capture starts and stops, bits lack the checks on one side.
        ends = self._untrusted_at_start, self._untrusted_at_end
        if self._untrusted > sum(ends) or max(ends) > self._tail * self._receiver.code.rate:
            bits = self._trusted + self._untrusted
            raise DamagedStream(f"{self._untrusted} of {bits} bits are not to be trusted: {why}")
        if self._recording.flaw:
            raise DamagedStream(self._recording.flaw)
        if self._needs_trailer:
            raise DamagedStream(
                "the stream has no trailer, so the output is unchecked: it is cut off or damaged, "
                "--differential differs from the encoder's, or it is a capture (give --no-trailer)"
            )
        return self._summary()

    def _outputs(self) -> Iterator[Output]:
        for values in self._recording:
            yield from self._receiver.receive(values, scale=self._scale)
        yield from self._receiver.finish()

    def _summary(self) -> str:
        counters = self._receiver.counters
        facts = [
            f"{self._trusted + self._untrusted} bits (do not trust the first "
            f"{self._untrusted_at_start} or the last {self._untrusted_at_end})",
            f"{counters.skipped_symbols} symbols skipped",
            f"{counters.slips} slips",
            f"Es/N0 {self._receiver.health.esn0_db:.1f} dB",
            f"estimated BER {counters.estimated_errors / max(counters.estimated_bits, 1):.1e}",
        ]
        if self._receiver.settings.reference:
            facts.append(f"{counters.bit_errors} errors in {counters.bit_comparisons} compared")
        return ", ".join(facts)
