"""The raw wire: messages of bare items, with or without a topic frame and GNU Radio's tags."""

from collections.abc import Sequence

from streamdec.wire.native import Frame, SymbolMessage
from streamdec.wire.rejection import Reason, Rejected
from streamdec.wire.samples import SampleFormat, SampleReader
from streamdec.wire.sequel import Sequel
from streamdec.wire.tags import sequel_after, split_header


def data_frame(frames: Sequence[Frame], topic: str = "") -> memoryview | None:
    """The frame after the topic, if any. None for another topic: ZeroMQ matches only prefixes."""
    if len(frames) > 2:
        raise Rejected(
            Reason.FRAMES,
            f"a raw message has 1 frame, or 2 with a topic, not {len(frames)} "
            "(native messages need --wire native)",
        )
    if topic and (len(frames) == 1 or bytes(frames[0]) != topic.encode()):
        return None
    return memoryview(frames[-1])


class RawParser:
    """Numbers one sender's symbols: by the tag header where there is one, or else by counting."""

    def __init__(self, link: str, sample_format: SampleFormat, topic: str = "") -> None:
        self._link, self._format, self._topic = link, sample_format, topic
        self._reader = SampleReader(sample_format)
        self._next_offset = 0
        self.is_tagged = False

    def parse(self, frames: Sequence[Frame]) -> SymbolMessage | None:
        """None if the message holds no symbol of this link. Raises `Rejected`."""
        data = data_frame(frames, self._topic)
        if not data:
            return None
        first_sample, samples = split_header(data, expected=self.is_tagged)
        if first_sample is not None:
            if len(samples) % self._format.sample_bytes:
                raise Rejected(
                    Reason.PAYLOAD,
                    f"{len(samples)} bytes after the tags are not a whole number of "
                    f"{self._format.sample_bytes}-byte samples",
                )
            self._reader.leftover = b""
            self._next_offset = first_sample * self._format.values_per_sample
        self.is_tagged = first_sample is not None
        values, offset = self._reader.read(samples), self._next_offset
        if not values.size:
            return None
        self._next_offset += values.size
        return SymbolMessage(self._link, offset, values, self._format.scale)

    def sequel(self, frames: Sequence[Frame]) -> Sequel | None:
        """Of the frames that it has just parsed. None if they ended inside a sample."""
        if self.unfinished_bytes:
            return None
        next_item = self._next_offset // self._format.values_per_sample if self.is_tagged else None
        return sequel_after([*map(bytes, frames[:-1])], self._format.sample_bytes, next_item)

    @property
    def unfinished_bytes(self) -> int:
        """Those of a sample whose rest has not come."""
        return len(self._reader.leftover)
