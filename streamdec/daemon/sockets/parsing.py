"""An input's frames to symbols, on whichever wire it has."""

from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.config import LinkConfig
from streamdec.daemon.sockets.input import Connection
from streamdec.wire.native import Frame, SymbolMessage, parse_symbols, sequel_of
from streamdec.wire.raw import RawParser
from streamdec.wire.rejection import Reason, Rejected
from streamdec.wire.samples import SampleFormat, sample_kind
from streamdec.wire.sequel import Sequel


class Parser:
    """Raw samples may be cut anywhere, so each connection has a parser of its own for them."""

    def __init__(self, link: LinkConfig, max_message_bytes: int, refusals: Refusals) -> None:
        self._link, self._limit, self._refusals = link, max_message_bytes, refusals
        self._raw: dict[Connection | None, RawParser] = {}
        options = link.options
        self._samples: SampleFormat | None = None
        if options.wire != "native":
            kind = sample_kind(link.receiver_settings.modulation)
            self._samples = SampleFormat(options.dtype, kind, options.positive)

    def parse(
        self, connection: Connection, frames: list[Frame]
    ) -> tuple[SymbolMessage | None, bool]:
        """The symbols, if any, and whether the sender gave their offset. Raises `Rejected`."""
        if (size := len(frames[-1])) > self._limit:
            raise Rejected(Reason.SIZE, f"{size} bytes are over max_message_bytes, {self._limit}")
        if self._samples is None:
            return parse_symbols(frames), True
        if (raw := self._raw.get(connection)) is None:
            raw = RawParser(self._link.name, self._samples, self._link.options.input_topic)
            self._raw[connection] = raw
        return raw.parse(frames), raw.is_tagged

    def sequel(
        self, connection: Connection, frames: list[Frame], message: SymbolMessage
    ) -> Sequel | None:
        """Of the frames that it has just parsed into `message`, if that can be told."""
        if self._samples is None:
            return sequel_of(frames, message)
        return self._raw[connection].sequel(frames)

    def forget(self, connection: Connection | None) -> None:
        """Its stream has ended."""
        if (raw := self._raw.pop(connection, None)) and (size := raw.unfinished_bytes):
            detail = f"a sender stopped {size} bytes into a sample"
            self._refusals.add(Reason.PAYLOAD, detail, link=self._link.name)
