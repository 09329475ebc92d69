"""Finding the variables in Octave's text format, where `# key: value` lines precede each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from streamdec.errors import InputError

MAGIC = re.compile(
    rb"(\xef\xbb\xbf)?(?:[ \t]*(?:[#%][^\n]*)?\r?\n)*?[#%] name: [^\n]+\n[#%] type: "
)

_KEY = re.compile(rb"(?:\xef\xbb\xbf)?[#%] (name|type|rows|columns|ndims|nnz): (.*?)\s*")
_FULL = re.compile(r"(global )?(bool |(float )?(complex )?|u?int\d+ )matrix")
_LONGEST_LINE = 1 << 16  # a longer one is read in parts


@dataclass
class Variable:
    """Its numbers are the bytes from `start` to `stop`, which begin on line number `line`."""

    name: str
    keys: dict[str, str] = field(default_factory=dict)
    start: int = 0
    stop: int = 0
    line: int = 0

    @property
    def kind(self) -> str:
        return self.keys.get("type", "")

    @property
    def is_full_array(self) -> bool:
        return bool(_FULL.fullmatch(self.kind))

    @property
    def is_by_columns(self) -> bool:
        """Otherwise a full array is written a row a line."""
        return "ndims" in self.keys

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = self.keys.get("lengths") or " ".join(
            self.keys.get(key, "?") for key in ("rows", "columns")
        )
        if not re.fullmatch(r"\d{1,12}(\s+\d{1,12})+", lengths, re.ASCII):
            raise InputError(f"the size of Octave's variable {self.name[:40]!r} is damaged")
        return tuple(map(int, lengths.split()))


def variables(file: IO[bytes]) -> Iterator[Variable]:
    """Fields of structures and elements of cells count too. A name that returns is numbered."""
    found, seen, number = None, dict[str, int](), 1
    while line := file.readline(_LONGEST_LINE):
        number += line.endswith(b"\n")
        key = _KEY.fullmatch(line)
        if key and key[1] == b"name":
            if found:
                yield found
            name = key[2].decode(errors="replace")
            seen[name] = seen.get(name, 0) + 1
            found = Variable(name if seen[name] == 1 else f"{name}#{seen[name]}")
        elif not found:
            continue
        elif key:
            found.keys[key[1].decode()] = key[2].decode(errors="replace")
        elif found.is_by_columns and "lengths" not in found.keys:
            found.keys["lengths"] = line.decode(errors="replace").strip()
        else:
            found.stop += len(line)
            continue
        found.start = found.stop = file.tell()
        found.line = number
    if found:
        yield found
