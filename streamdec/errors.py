"""The error that every layer raises for bad input."""

import numbers
import reprlib
from collections.abc import Collection


class InputError(ValueError):
    """Input that cannot be used. The message names the cause in one line.

    >>> codes.ar4ja_protograph("1/3")
    Traceback (most recent call last):
    streamdec.errors.InputError: the AR4JA rates are 1/2, 2/3, 3/4, 4/5, not '1/3'
    """


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as an int, or say which argument is out of range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {reprlib.repr(value)}")
    if not lowest <= int(value) <= highest:
        shown = int(value) if int(value).bit_length() <= 128 else "a huge number"
        raise InputError(f"{name} must be from {lowest} to {highest}, not {shown}")
    return int(value)


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    """Return `value`, or say what it could have been."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def as_flag(name: str) -> str:
    """A setting as its user types it."""
    return "--" + name.replace("_", "-")
