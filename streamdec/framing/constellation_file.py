"""Reading a user's constellation: its points in the order of their labels, as text or an array."""

import os

from streamdec.errors import InputError
from streamdec.files.source import naming
from streamdec.files.tables import Line, is_imaginary, number, puts_q_first
from streamdec.framing.modulation import REAL, Modulation, constellation, modulation_named

_LONGEST_BYTES = 1 << 16
_FORMS = "a point is a complex number such as 1-1j, or I and Q side by side"


def chosen_modulation(name: str, path: str | os.PathLike[str] | None) -> Modulation:
    """From the two settings `modulation` and `constellation`."""
    named = modulation_named(name)
    if not path:
        return named
    if named != REAL:
        raise InputError(f"give a constellation or the modulation {name}, but not both")
    from streamdec.files.small_files import read_rows  # NumPy would slow every command's start

    with naming(f"constellation {os.fspath(path)}"):
        return constellation(_points(*read_rows(path, _LONGEST_BYTES)))


def _points(heading: list[str], rows: list[Line]) -> list[complex]:
    def entry(line: int, word: str) -> complex:
        if (found := 1j if word in ("i", "j") else number(word)) is None:
            raise InputError(f"line {line} has {word[:20]!r}, which is no number: {_FORMS}")
        return found

    if puts_q_first(heading):
        raise InputError("its heading puts Q first, but I must come before Q")
    numbers = [entry(line, word) for line, words in rows for word in words]
    widths = {len(words) for _, words in rows}
    is_complex = any(is_imaginary(word) for _, words in rows for word in words)
    if widths == {2} and not is_complex:
        return [complex(i.real, q.real) for i, q in zip(numbers[::2], numbers[1::2], strict=True)]
    if widths == {1} and not is_complex and puts_q_first(heading[::-1]):
        raise InputError("its heading names I and Q, but its lines have one number")
    is_numbered = len(rows) > 1 and not any(is_imaginary(words[0]) for _, words in rows)
    if widths <= {1} or (is_complex and not is_numbered):
        return numbers
    found = " or ".join(map(str, sorted(widths)))
    raise InputError(f"its lines have {found} numbers: give one point a line, where {_FORMS}")
