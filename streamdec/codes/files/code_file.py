"""The JSON code file: all that the two ends of a link must agree on."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from streamdec.codes.construction.unwrapping import periods_of_block
from streamdec.codes.model import MAX_CONSTRAINT_LENGTH, MAX_EDGES, Code
from streamdec.errors import InputError, whole_number
from streamdec.files.small_files import read_text
from streamdec.files.source import LARGEST_FILE, FilePath, naming
from streamdec.files.text import plain

FORMAT = "streamdec-code"
VERSIONS = (1, 2)

_REQUIRED = ("bits_per_step", "checks_per_step", "period", "memory", "punctured", "edges")
_OPTIONAL = ("fingerprint", "information", "block_periods")
_SINCE_VERSION_2 = ("window", "markers", "mask")


def save_code(code: Code, path: FilePath, *, block_periods: int | None = None) -> None:
    """Write a file for `load_code`.

    Wrapped to `block_periods`, the code is its underlying block code. The default is one
    constraint length, which is right for a diagonal cut.

    >>> code = codes.diagonal_cut(codes.random_regular(200, 3, 6))
    >>> codes.save_code(code, "mine.json")
    >>> streamdec.load_code("mine.json") == code
    True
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


def is_code_file(path: FilePath) -> bool:
    """A pipe can be read only once. A matrix may begin with a brace too, as C writes it."""
    try:
        content = plain(read_text(path, LARGEST_FILE)) if Path(path).is_file() else ""
    except InputError:
        return False
    return content.lstrip().startswith("{") and FORMAT in content


def read_code(path: FilePath) -> tuple[Code, int | None]:
    """The code, named after its file, and the periods that wrap it to its block code."""
    with naming(path):
        fields = _fields(plain(read_text(path, LARGEST_FILE)))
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


def _fields(data: str) -> dict[str, Any]:
    not_ours = InputError("this is no code file; `streamdec code unwrap` makes one from a matrix")
    if "{" not in data[:256]:
        raise not_ours
    if data.count("[") + data.count("{") > MAX_EDGES + 8 or data.count(",") > 4 * MAX_EDGES:
        raise InputError(f"the file holds more than the {MAX_EDGES} edges that a code may have")
    try:
        fields = json.loads(data, object_pairs_hook=_unique_keys, parse_float=_number)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        if FORMAT not in data:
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
    if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise InputError(f"the key {twice[0][:40]!r} is given twice")
    return dict(pairs)


def _number(spelling: str) -> int | float:
    """MATLAB and others write 2 as 2.0."""
    return int(value) if (value := float(spelling)).is_integer() else value


def _checked_periods(periods: object) -> int:
    return whole_number("block_periods", periods, 1, MAX_CONSTRAINT_LENGTH)
