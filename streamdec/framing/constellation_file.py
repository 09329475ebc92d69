"""Reading a user's constellation: its points in the order of their labels, as text."""

import os
import re

from streamdec.errors import InputError
from streamdec.framing.modulation import REAL, Modulation, constellation, modulation_named
from streamdec.framing.text_file import lines_of, read_text

_LONGEST_BYTES = 1 << 16
_FORMS = "a point is a complex number such as 1-1j, or I and Q side by side"
# These part numbers, but a sign with a space after it joins the parts of a complex one.
_PARTING, _SPACED_SIGN = re.compile(r"[\s,;()\[\]{}]+"), re.compile(r"(?<=[\d.]) *([-+]) +")


def chosen_modulation(name: str, path: str | os.PathLike[str] | None) -> Modulation:
    """From the two settings `modulation` and `constellation`."""
    named = modulation_named(name)
    if not path:
        return named
    if named != REAL:
        raise InputError(f"give a constellation or the modulation {name}, but not both")
    try:
        return constellation(_points(read_text(path, _LONGEST_BYTES)))
    except InputError as error:
        raise InputError(f"constellation {os.fspath(path)}: {error}") from None


def _points(text: str) -> list[complex]:
    if re.match(r"\W*(q|im\w*)\W+(i|re\w*)\b", text, re.IGNORECASE):
        raise InputError("its heading puts Q first, but I must come before Q")
    rows: list[list[complex]] = []
    is_complex = False
    for number, line in lines_of(text):
        line = _SPACED_SIGN.sub(r"\1", line.lower())
        words = [word for word in _PARTING.split(line) if word]
        if not words:
            continue
        is_complex |= any(word[-1] in "ij" for word in words)
        rows.append([_number(word, number) for word in words])
    numbers, widths = [value for row in rows for value in row], set(map(len, rows))
    is_flat = len(rows) == 1 or bool(re.search(r"[\[(]\s*[\[(]", text))
    if is_complex and (widths == {1} or is_flat or all(number.imag for number in numbers)):
        return numbers
    if not is_complex and (widths == {2} or _holds_pairs(text, len(numbers))):
        return [complex(i.real, q.real) for i, q in zip(numbers[::2], numbers[1::2], strict=True)]
    if widths <= {1}:
        return numbers
    found = " or ".join(map(str, sorted(widths)))
    raise InputError(f"its lines have {found} numbers: give one point a line, where {_FORMS}")


def _holds_pairs(text: str, count: int) -> bool:
    """Whether brackets group all the numbers in twos, as in JSON."""
    pairs = re.findall(r"[\[(]\s*[^\s,\[\]()]+[\s,]+[^\s,\[\]()]+\s*[\])]", text)
    return 2 * len(pairs) == count


def _number(word: str, line: int) -> complex:
    try:
        return complex(word[:-1] + "j" if word.endswith("i") else word)
    except ValueError:
        raise InputError(f"line {line} has {word[:20]!r}, which is no number: {_FORMS}") from None
