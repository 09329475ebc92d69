"""From bytes to text: encodings, line ends, and characters that only look like ASCII."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from streamdec.errors import InputError
from streamdec.files.source import Source

BLOCK = 1 << 16
LEGACY = "streamdec.legacy"  # the handler of bytes that are no Unicode

_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\0": "utf-16-be",
    rb"[^\0]\0": "utf-16-le",
    rb"": "utf-8-sig",
}
_PLAIN = {
    **dict.fromkeys([0x1A, *range(0x200B, 0x2010), 0x2060, 0xFEFF]),  # invisible
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-")),
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], ord(" ")),
    **dict.fromkeys([0x85, 0x2028], ord("\n")),
}
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f\x7f]")


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every legacy code page, so only titles can come out wrong."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LEGACY, _as_legacy)


def decoded(source: Source, errors: str = LEGACY) -> Iterator[str]:
    """The text in pieces, with one kind of line end."""
    start, held = source.peek(4), ""
    encoding = next(name for mark, name in _ENCODINGS.items() if re.match(mark, start))
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    for piece in chain(source.pieces(size=BLOCK), [b""]):
        text = held + decoder.decode(piece, final=not piece)
        end = max(len(text.rstrip("\r")), len(text) - 2) if piece else len(text)
        text, held = text[:end], text[end:]
        yield re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text


def whole(source: Source, longest: int, errors: str = LEGACY) -> str:
    data = source.read(4 * longest + 4)  # no character takes more
    if len(text := "".join(decoded(Source(iter([data])), errors)).rstrip("\0")) > longest:
        raise InputError(f"the text is too large: over {longest} bytes")
    if "\0" in text or (data and not text):
        raise InputError("the file is not text, nor a known binary format (.npy, .npz, .mat)")
    return text


def plain(text: str) -> str:
    """Without invisible marks, and with ASCII in place of what looks like it."""
    return text.replace("\x1a", "") if text.isascii() else text.translate(_PLAIN)


def opening(source: Source) -> str:
    """The first block, if it may be text. Binary data shows early, so no pipe is held up."""

    def start(size: int) -> str:
        return plain(next(decoded(Source(iter([source.peek(size)])))))

    return "" if _CONTROL.search(start(1024)) else start(BLOCK)
