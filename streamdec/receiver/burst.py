"""The bits of one sender's stream within a recording, and whether to trust them."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from streamdec.framing.bits import Bits, byte_aligned
from streamdec.framing.trailer import TrailerReader
from streamdec.receiver.report import Output

_PIECE_BITS = 1 << 20


class Burst:
    """Unlocked bits are held back: if a trailer comes before them, they were only noise.

    With `locked_only` they are left out anyway. With `in_bytes`, bits keep their place in a byte.
    """

    def __init__(self, reader: TrailerReader | None, *, locked_only: bool, in_bytes: bool) -> None:
        self.reader, self._locked_only, self._in_bytes = reader, locked_only, in_bytes
        self.trusted = self.untrusted = self.ambiguous = 0
        self.untrusted_at_start = self.untrusted_at_end = 0
        self._waiting = SpooledTemporaryFile(_PIECE_BITS)  # noqa: SIM115, closed by `finish`
        self._written = 0

    def push(self, output: Output) -> Iterator[Bits]:
        bits = output.bits
        if output.locked:
            self.trusted, self.untrusted_at_end = self.trusted + bits.size, 0
            self.ambiguous += bits.size * output.ambiguous
        else:
            self.untrusted += bits.size
            self.untrusted_at_end += bits.size * bool(self.trusted)
            self.untrusted_at_start += bits.size * (not self.trusted)
        if not bits.size or (self._locked_only and not output.locked):
            return
        if self._in_bytes:
            bits = byte_aligned(bits, output.offset, self._written)
        self._written += bits.size
        if not self.reader:
            yield bits
        elif output.locked:
            yield from map(self.reader.push, self._take_waiting())
            yield self.reader.push(bits)
        else:
            self._waiting.write(bits.tobytes())

    def finish(self) -> Iterator[Bits]:
        with self._waiting:
            if reader := self.reader:
                self._waiting.seek(0)
                first = np.frombuffer(self._waiting.read(reader.reach), np.uint8)
                if (rest := reader.finish_at_trailer(first)) is None:
                    yield from map(reader.push, self._take_waiting())
                yield reader.finish() if rest is None else rest

    def _take_waiting(self) -> Iterator[Bits]:
        self._waiting.seek(0)
        while data := self._waiting.read(_PIECE_BITS):
            yield np.frombuffer(data, np.uint8)
        self._waiting.seek(0)
        self._waiting.truncate()
