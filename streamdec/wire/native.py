"""The native protocol, version 1: messages of three frames, [link, header, payload]."""

import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.wire.rejection import Reason, Rejected
from streamdec.wire.sequel import Sequel

VERSION = 1
MAX_NAME_BYTES = 255
MAX_HEADER_BYTES = 4096  # msgpack also takes this as the limit of each list, map and string
MAX_OFFSET = 1 << 62
# Smaller numbers would collide, and may be an older sender's own use of the key.
STREAM_IDS = range(1 << 32, 1 << 62)
NO_STREAM_ID = 0
DTYPES: dict[str, np.dtype[Any]] = {
    "f32": np.dtype("<f4"),
    "f64": np.dtype("<f8"),
    "f16": np.dtype("<f2"),
    "i16": np.dtype("<i2"),
    "i8": np.dtype("i1"),
}
_DTYPE_NAMES = {dtype: name for name, dtype in DTYPES.items()}
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-30, 1e30  # decoders multiply in float32
_OFFSET_KEY = b"\xa6offset"
_WHOLE_NUMBER_BYTES = {0xCD: 2, 0xCE: 4, 0xCF: 8, 0xD3: 8}  # by msgpack's type byte

Frame = Any  # bytes, a zmq.Frame or any other buffer


class SymbolMessage(NamedTuple):
    """Symbols whose LLRs are values × scale, from index `offset` of a link's stream."""

    link: str
    offset: int
    values: NDArray[Any]
    scale: float = 1.0
    end: bool = False
    stream_id: int = NO_STREAM_ID
    joined: int = 1  # the messages that it came in


class _BitTuple(NamedTuple):
    link: str
    offset: int
    bits: NDArray[np.uint8]
    locked: bool = True
    end: bool = False


class BitMessage(_BitTuple):
    """Decoded information bits (uint8, 0 or 1), from index `offset` of a link's stream.

    Programs unpack it as five values, so whatever else it tells is an attribute beside them.
    """

    stream_id: int | None = None  # None from a daemon that does not tell streams apart
    start: bool = False  # the first bit is the first that the transmitter encoded
    ambiguous: bool = False  # the bits may be those of another orientation
    framing: str = "none"
    packet: int | None = None  # with "packets": the number of the one that these bits are

    def noting(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self


def pack_symbols(message: SymbolMessage) -> list[Frame]:
    """The frames of an input message. The payload shares memory with `message.values`."""
    link, offset, values, scale, end, stream_id, _ = message
    if values.ndim != 1 or values.dtype not in _DTYPE_NAMES:
        raise InputError(
            "LLRs must be a 1-D array of float16, float32, float64, int8 or int16, "
            f"not {values.ndim}-D {values.dtype}"
        )
    header = {
        "v": VERSION,
        "offset": int(offset),
        "dtype": _DTYPE_NAMES[values.dtype],
        "scale": _checked_scale(float(scale)),
        "end": bool(end),
    }
    if stream_id:
        header["stream_id"] = stream_id
    _count(header, "offset")
    return [checked_name(link).encode(), msgpack.packb(header), np.ascontiguousarray(values)]


def parse_symbols(frames: Sequence[Frame]) -> SymbolMessage:
    """Raises `Rejected`. The values share memory with the payload."""
    link, header, payload = _opened(frames)
    name = header.get("dtype", "f32")
    if type(name) is not str or name not in DTYPES:
        raise _bad_key("dtype", f"one of {', '.join(DTYPES)}", name)
    dtype = DTYPES[name]
    if len(payload) % dtype.itemsize:
        raise Rejected(Reason.PAYLOAD, f"{len(payload)} bytes are not a whole number of {name}")
    return SymbolMessage(
        link,
        _count(header, "offset"),
        np.frombuffer(payload, dtype),
        _checked_scale(header.get("scale", 1.0)),
        _flag(header, "end"),
        _stream_id(header),
    )


def sequel_of(frames: Sequence[Frame], message: SymbolMessage) -> Sequel | None:
    """Of the frames that `message` was parsed from. None unless its offset is plain to find."""
    name, header = bytes(frames[0]), bytes(frames[1])
    before, key, after = header.partition(_OFFSET_KEY)
    if message.end or not key or header.count(b"offset") > 1 or after[0] not in _WHOLE_NUMBER_BYTES:
        return None
    start, values = len(name + before + key) + 1, message.values
    places = range(start, start + _WHOLE_NUMBER_BYTES[after[0]])
    return Sequel((name, header, b""), values.itemsize, message.offset + values.size, places)


def pack_bits(message: BitMessage) -> list[Frame]:
    link, offset, bits, locked, end = message
    header = {
        "v": VERSION,
        "offset": int(offset),
        "bits": bits.size,
        "locked": bool(locked),
        "end": bool(end),
    }
    header.update(vars(message))  # only what was noted
    return [link.encode(), msgpack.packb(header), np.packbits(bits)]


def parse_bits(frames: Sequence[Frame]) -> BitMessage:
    """Raises `Rejected`."""
    link, header, payload = _opened(frames)
    count = _count(header, "bits")
    if len(payload) != -(-count // 8):
        raise Rejected(Reason.PAYLOAD, f"{len(payload)} bytes do not hold exactly {count} bits")
    bits = np.unpackbits(np.frombuffer(payload, np.uint8), count=count)
    return BitMessage(
        link, _count(header, "offset"), bits, _flag(header, "locked"), _flag(header, "end")
    ).noting(
        stream_id=_stream_id(header) if "stream_id" in header else None,
        start=_flag(header, "start"),
        ambiguous=_flag(header, "ambiguous"),
        framing=str(header.get("framing", BitMessage.framing)),
        packet=_count(header, "packet") if "packet" in header else None,
    )


def checked_name(link: str) -> str:
    try:
        size = len(link.encode())
    except (AttributeError, UnicodeError):
        raise Rejected(Reason.NAME, f"a link name must be text, not {reprlib.repr(link)}") from None
    _check_name_size(size)
    return link


def _check_name_size(size: int) -> None:
    if not 0 < size <= MAX_NAME_BYTES:
        raise Rejected(Reason.NAME, f"a link name has 1 to {MAX_NAME_BYTES} bytes, not {size}")


def _opened(frames: Sequence[Frame]) -> tuple[str, dict[Any, Any], Frame]:
    if len(frames) != 3:
        raise Rejected(
            Reason.FRAMES,
            f"a native message has 3 frames, not {len(frames)} (bare samples need --wire raw)",
        )
    name, packed_header, payload = frames
    _check_name_size(len(name))
    try:
        link = str(name, "utf-8")
    except UnicodeDecodeError:
        raise Rejected(Reason.NAME, "the link name is not UTF-8") from None
    if len(packed_header) > MAX_HEADER_BYTES:
        raise Rejected(Reason.HEADER, f"the header is over {MAX_HEADER_BYTES} bytes")
    try:
        header = msgpack.unpackb(packed_header, strict_map_key=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Rejected(Reason.HEADER, "the header is not msgpack") from None
    if type(header) is not dict:
        raise Rejected(Reason.HEADER, "the header is not a map")
    if type(version := header.get("v")) is not int or version != VERSION:
        raise Rejected(Reason.VERSION, f"v must be {VERSION}, not {reprlib.repr(version)}")
    return link, header, payload


def _count(header: dict[Any, Any], key: str) -> int:
    value = header.get(key)
    if type(value) is not int or not 0 <= value <= MAX_OFFSET:
        raise _bad_key(key, "a whole number from 0 to 2^62", value)
    return value


def _stream_id(header: dict[Any, Any]) -> int:
    value = header.get("stream_id")
    return value if type(value) is int and value in STREAM_IDS else NO_STREAM_ID


def _flag(header: dict[Any, Any], key: str) -> bool:
    value = header.get(key, False)
    if type(value) is not bool:
        raise _bad_key(key, "true or false", value)
    return value


def _checked_scale(scale: Any) -> float:
    if type(scale) not in (int, float) or not _SMALLEST_SCALE <= abs(scale) <= _LARGEST_SCALE:
        raise _bad_key("scale", "a number of magnitude 1e-30 to 1e30", scale)
    return float(scale)


def _bad_key(key: str, wanted: str, value: object) -> Rejected:
    return Rejected(Reason.HEADER, f"{key} must be {wanted}, not {reprlib.repr(value)}")
