"""Small text files of settings, in the encodings that editors and spreadsheets save."""

import codecs
import os

from streamdec.errors import InputError


def read_text(path: str | os.PathLike[str], longest_bytes: int) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(longest_bytes + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    if len(data) > longest_bytes:
        raise InputError(f"the file is over {longest_bytes} bytes")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError("the file is not text")
    return text
