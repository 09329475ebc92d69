"""Choosing among the things that one file holds."""

from collections import Counter
from collections.abc import Collection

from streamdec.errors import InputError

_MOST_LISTED = 12


class Names:
    """Gives each thing a name of its own: H, H#2, …, or for one without any its number."""

    def __init__(self) -> None:
        self._seen = Counter[str]()

    def add(self, name: str | None) -> str:
        name = name or str(self._seen.total() + 1)
        self._seen[name] += 1
        return name if self._seen[name] == 1 else f"{name}#{self._seen[name]}"


def choose(
    names: Collection[str], variable: str | None, one: str = "matrix", many: str = "matrices"
) -> str:
    """`variable`, or the only name. `one` and `many` are what the things are called."""
    if not names:
        raise InputError(f"the file holds no {one} of numbers")
    if variable is None and len(names) > 1:
        raise InputError(
            f"the file holds several {many} ({listed(names)}): pick one with --variable"
        )
    if variable is not None and variable not in names:
        raise InputError(f"the file holds no {one} {variable!r}, only {listed(names)}")
    return next(iter(names)) if variable is None else variable


def listed(names: Collection[str]) -> str:
    shown = ", ".join(repr(name[:80]) for name in list(names)[:_MOST_LISTED])
    return shown + (f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else "")
