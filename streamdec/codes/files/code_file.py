"""The JSON code file: all that the two ends of a link must agree on."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from streamdec.codes.construction.unwrapping import periods_of_block
from streamdec.codes.files import text
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, MAX_EDGES, Code
from streamdec.errors import InputError, whole_number

FORMAT = "streamdec-code"
VERSIONS = (1, 2)

_REQUIRED = ("bits_per_step", "checks_per_step", "period", "memory", "punctured", "edges")
_OPTIONAL = ("fingerprint", "information", "block_periods")
_SINCE_VERSION_2 = ("window", "markers", "mask")


def save_code(code: Code, path: text.FilePath, *, block_periods: int | None = None) -> None:
    """Write a file for `load_code`.

    Wrapped to `block_periods`, the code is its underlying block code. The default is one
    constraint length, which is right for a diagonal cut.
    """
    if not isinstance(code, Code):
        raise InputError("only a convolutional code can be saved: cut the matrix, or use uncut()")
    if block_periods is None:
        block_periods = periods_of_block(code, None)
    # A code that fits version 1 is written as that, so that older releases read it too.
    newer = tuple(key for key in _SINCE_VERSION_2 if _plain(code, key))
    fields = {
        "format": FORMAT,
        "version": 2 if newer else 1,
        "fingerprint": code.fingerprint,
        "block_periods": _checked_periods(block_periods),
        "information": np.flatnonzero(code.information).tolist(),
    } | {key: _plain(code, key) for key in _REQUIRED + newer}
    lines = [
        f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in fields.items()
    ]
    Path(path).write_text("{\n  " + ",\n  ".join(lines) + "\n}\n", encoding="ascii")


def _plain(code: Code, key: str) -> Any:
    return np.asarray(getattr(code, key)).tolist()


def is_code_file(path: text.FilePath) -> bool:
    if not Path(path).is_file():  # a pipe can be read only once
        return False
    with open(path, "rb") as file:
        start = file.read(256)
        if not start.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"{"):
            return False
        # A matrix may begin with a brace too, as C or JSON write it.
        return FORMAT.encode() in (start + file.read(text.MAX_FILE_BYTES)).replace(b"\0", b"")


def read_code(path: text.FilePath) -> tuple[Code, int | None]:
    """The code, named after its file, and the periods that wrap it to its block code."""
    with text.naming(path):
        fields = _fields(text.read_bytes(path))
        given = {key: fields[key] for key in _REQUIRED + _SINCE_VERSION_2 if key in fields}
        code = Code(**given, name=Path(path).stem)
        if fields.get("fingerprint", code.fingerprint) != code.fingerprint:
            raise InputError(
                f"the file was changed: its code has the fingerprint {code.fingerprint}, "
                f"not {str(fields['fingerprint'])[:40]!r}"
            )
        information = np.flatnonzero(code.information).tolist()
        if fields.get("information", information) != information:
            raise InputError("its information positions are not those that its edges give")
        periods = fields.get("block_periods")
        return code, None if periods is None else _checked_periods(periods)


def _fields(data: bytes) -> dict[str, Any]:
    not_ours = InputError("this is no code file; `streamdec code unwrap` makes one from a matrix")
    if b"{" not in data[:256]:
        raise not_ours
    if data.count(b"[") + data.count(b"{") > MAX_EDGES + 8 or data.count(b",") > 4 * MAX_EDGES:
        raise InputError(f"the file holds more than the {MAX_EDGES} edges that a code may have")
    try:
        fields = json.loads(text.decode(data), object_pairs_hook=_unique_keys, parse_float=_number)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() not in data.replace(b"\0", b""):
            raise not_ours from None
        raise InputError(f"the JSON is damaged: {error}") from None
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise not_ours
    if (version := fields.pop("version", None)) not in VERSIONS or version is True:
        raise InputError(f"this streamdec reads version 1 and 2 files, not {version!r:.20}")
    known = _REQUIRED + _OPTIONAL + (_SINCE_VERSION_2 if version == 2 else ())
    if unknown := [key for key in fields if key not in known]:
        raise InputError(f"the key {unknown[0][:40]!r} is unknown")
    if missing := [key for key in _REQUIRED if fields.get(key) is None]:
        raise InputError(f"the key {missing[0]!r} is missing")
    return fields


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {key[:40]!r} is given twice")
        fields[key] = value
    return fields


def _number(spelling: str) -> int | float:
    """MATLAB and others write 2 as 2.0."""
    return int(value) if (value := float(spelling)).is_integer() else value


def _checked_periods(periods: object) -> int:
    return whole_number("block_periods", periods, 1, MAX_CONSTRAINT_LENGTH)
