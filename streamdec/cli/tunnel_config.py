"""A tunnel's settings, from its flags and a TOML file whose keys are the same."""

import difflib
import json
import reprlib
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from streamdec.codes.catalog import BUILT_IN
from streamdec.emulation.tunnel.plan import DIRECTIONS, LinkPlan, planned
from streamdec.errors import InputError
from streamdec.files.small_files import read_toml

_ADDRESSES = ("listen", "forward", "metrics")
_FOR_BOTH = (*_ADDRESSES, "tun", "control", "packet_log", "input", "output", "name")
_PATHS = ("profile", "control", "packet_log")


class Settings:
    """A direction's table overrides the flags, and they override the file's top level."""

    def __init__(self, command: Callable[..., None], flags: dict[str, Any]) -> None:
        declared = signature(command).parameters
        keys = {key: it for key, it in declared.items() if key not in ("context", "config")}
        self._types = {key: get_args(it.annotation)[0] for key, it in keys.items()}
        self._defaults = {key: it.default for key, it in keys.items()}
        self._file: Path | None = flags.pop("config", None)
        top = read_toml(self._file) if self._file else {}
        tables = top.pop("links", {})
        are_tables = isinstance(tables, dict) and all(isinstance(t, dict) for t in tables.values())
        if not are_tables or tables.keys() - set(DIRECTIONS):
            raise InputError(f"{self._file}: the tables are [links.forward] and [links.return]")
        self._layers = self._checked(top, ""), flags
        self._tables = {way: self._checked(it, f"links.{way}.") for way, it in tables.items()}
        other_ends = ("listen", "forward") if "tun" in flags else ("tun",) * ("listen" in flags)
        kept = {key: value for key, value in self._layers[0].items() if key not in other_ends}
        self.general = self._defaults | kept | flags

    def plans(self) -> dict[str, LinkPlan]:
        plans = {}
        for way in DIRECTIONS:
            try:
                plans[way] = planned(self._defaults, [*self._layers, self._tables.get(way, {})])
            except InputError as error:
                raise InputError(f"the {way} link: {error}" if self._file else error) from None
        return plans

    def _checked(self, table: dict[str, Any], prefix: str) -> dict[str, Any]:
        checked = {}
        for key, value in table.items():
            place = f"{self._file}: {prefix}{key if key.isidentifier() else repr(key)}"
            if key not in self._types:
                similar = difflib.get_close_matches(key.lower(), [*self._types, "links"], 1)
                hint = f"; did you mean {similar[0]}?" if similar else ""
                raise InputError(f"{place}: unknown key{hint}")
            if prefix and key in _FOR_BOTH:
                raise InputError(f"{place}: holds for both links; put it above the tables")
            try:
                checked[key] = self._value(key, value)
            except ValidationError as error:
                problem = error.errors()[0]["msg"].removeprefix("Input ")
                raise InputError(f"{place}: {problem}, not {reprlib.repr(value)}") from None
        return checked

    def _value(self, key: str, given: Any) -> Any:
        """Paths are relative to the file, and an empty one is none."""
        assert self._file
        if key in _ADDRESSES and type(given) is int:
            return str(given)  # a port
        kind = str if key in _PATHS else self._types[key]
        # As JSON, a list may stand for a pair.
        value = TypeAdapter(kind).validate_json(json.dumps(given, default=str), strict=True)
        if key in _PATHS:
            return self._file.parent / value if value else None
        if value and (key == "constellation" or (key == "code" and value not in BUILT_IN)):
            return str(self._file.parent / value)
        return value
