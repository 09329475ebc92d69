"""Options from a TOML file, variables and flags, checked so that a mistake is named by its key."""

import difflib
import json
import os
import re
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from streamdec.daemon.settings.options import (
    ANY_LINK,
    DAEMON_FIELDS,
    FIELDS,
    LINK_FIELDS,
    RAW_ONLY_KEYS,
    WIRE_DEFAULTS,
    DaemonOptions,
    LinkOptions,
    key_of,
    variable_of,
)
from streamdec.errors import InputError, as_flag
from streamdec.files.small_files import read_toml
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.receiver.settings import ReceiverSettings
from streamdec.wire import datagrams
from streamdec.wire.native import checked_name


@dataclass(frozen=True)
class Origin:
    """Where keys were given: a `table` of a `file`, or with no file as flags or variables."""

    file: Path | None = None
    table: str = ""
    is_environment: bool = False

    def name(self, key: str) -> str:
        if self.is_environment:
            return variable_of(key)
        if self.file is None:
            return as_flag(key)
        return f"{self.file}: {self.table}{_quoted(key)}"


_FLAGS, _ENVIRONMENT = Origin(), Origin(is_environment=True)


@dataclass(frozen=True)
class LinkConfig:
    name: str
    options: LinkOptions
    origins: Mapping[str, Origin]
    home: Origin  # stands in for the origin of a default

    def mistake(self, key: str, problem: object) -> InputError:
        origin = self.origins.get(key, self.home)
        inherited = f" (for link {self.name!r})" if self.home.table and origin != self.home else ""
        return InputError(f"{origin.name(key)}{inherited}: {problem}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            raise self.mistake(key, error) from None

    def path(self, key: str, given: str) -> Path:
        """A path in a file is relative to that file."""
        file = self.origins.get(key, self.home).file
        return Path(given) if file is None else file.parent / given

    @cached_property
    def receiver_settings(self) -> ReceiverSettings:
        options = self.options
        with self.blaming("constellation"):
            file = options.constellation and self.path("constellation", options.constellation)
            modulation = chosen_modulation(options.modulation, file)
        try:
            return options.receiver_settings(modulation)
        except InputError as error:  # its message begins with the setting at fault
            raise self.mistake(str(error).split()[0], error) from None

    @property
    def sends_datagrams(self) -> bool:
        return self.options.output.startswith(datagrams.SCHEME)


@dataclass(frozen=True)
class Config:
    options: DaemonOptions
    links: list[LinkConfig]
    misspelt: dict[str, str]  # variables that are no setting, each with the one that it resembles


def load_config(
    file: Path | None, flags: dict[str, Any], environment: Mapping[str, str] | None = None
) -> Config:
    """Flags override variables, which override a link's table, and that the file's top level."""
    top = {} if file is None else read_toml(file)
    tables = top.pop("links", {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError(f"{file}: links: write each link as a table, [links.NAME]")
    top = _checked(top, Origin(file))
    variables = _checked(_read_variables(environment or {}), _ENVIRONMENT)
    overrides = {_ENVIRONMENT: variables, _FLAGS: _checked(flags, _FLAGS)}
    general = top | variables | overrides[_FLAGS]

    links = []
    for name, table in tables.items():
        home = Origin(file, f"links.{_quoted(name)}.")
        try:
            checked_name(name)
        except InputError as error:
            raise InputError(f"{file}: links: {error}") from None
        layers = {Origin(file): top, home: _checked(table, home)} | overrides
        links.append(_link(name, layers, home))
    if not links:
        name = ANY_LINK if general.get("wire", "native") == "native" else "default"
        links.append(_link(name, ({Origin(file): top} if file else {}) | overrides, Origin(file)))
    for link in links:
        _check_combinations(link, links)
    chosen = {key: value for key, value in general.items() if key in DAEMON_FIELDS}
    return Config(DaemonOptions(**chosen), links, _misspelt(environment or {}))


def _link(name: str, layers: dict[Origin, dict[str, Any]], home: Origin) -> LinkConfig:
    origins = {key: origin for origin, keys in layers.items() for key in keys if key in LINK_FIELDS}
    given = {key: layers[origin][key] for key, origin in origins.items()}
    options = LinkOptions(**WIRE_DEFAULTS[given.get("wire", "native")] | given)
    return LinkConfig(name, options, origins, home)


def _check_combinations(link: LinkConfig, links: list[LinkConfig]) -> None:
    options = link.options
    if link.receiver_settings.framing != "packets" and link.sends_datagrams:
        raise link.mistake("output", "UDP needs framing packets")
    raw_links = [other for other in links if other.options.wire != "native"]
    for key in RAW_ONLY_KEYS:
        origin = link.origins.get(key)
        if origin and not any(other.origins.get(key) == origin for other in raw_links):
            raise link.mistake(key, "needs wire raw or gnuradio")
    if options.wire != "native":
        if link.name == ANY_LINK:
            raise link.mistake("wire", 'must be native for "*": only it carries link names')
        if options.input_topic and options.input_socket != "sub":
            raise link.mistake("input_topic", "needs input_socket sub")
        if options.output_topic and options.output_socket != "pub":
            raise link.mistake("output_topic", "needs output_socket pub")
    if options.curve_key and not options.curve_allow:
        raise link.mistake("curve_key", "needs curve_allow, the keys that may connect")
    if options.curve_allow and not options.curve_key:
        raise link.mistake("curve_allow", "needs curve_key, the daemon's own key")


def _checked(table: dict[str, Any], origin: Origin) -> dict[str, Any]:
    checked = {}
    for key, value in table.items():
        if key not in FIELDS:
            similar = difflib.get_close_matches(key.lower(), [*FIELDS, "links"], 1)
            hint = f"; did you mean {similar[0]}?" if similar else ""
            raise InputError(f"{origin.name(key)}: unknown key{hint}")
        if origin.table and key in DAEMON_FIELDS:
            raise InputError(f"{origin.name(key)}: holds for all links; put it above the tables")
        try:
            checked[key] = _validator(key).validate_python(value)
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Input ")
            raise InputError(f"{origin.name(key)}: {problem}, not {reprlib.repr(value)}") from None
        if (limits := key_of(key).limits) and not limits[0] <= value <= limits[1]:
            span = "from {} to {}".format(*limits)
            raise InputError(f"{origin.name(key)}: should be {span}, not {value}")
    return checked


def _read_variables(environment: Mapping[str, str]) -> dict[str, Any]:
    """An empty variable is not set. A list is written like PATH."""
    values: dict[str, Any] = {}
    for key, setting in FIELDS.items():
        if not (text := environment.get(variable_of(key))):
            continue
        try:
            is_list = setting.type == list[str]
            given = text.split(os.pathsep) if is_list else text
            values[key] = _validator(key).validate_python(given, strict=False)
        except ValidationError:
            values[key] = text  # which `_checked` refuses in its usual words
    return values


def _misspelt(environment: Mapping[str, str]) -> dict[str, str]:
    """Not an error: Kubernetes makes such variables for a service, as STREAMDEC_SERVICE_HOST."""
    prefix, keys = variable_of(""), [*FIELDS, "config"]
    names = {name: name.removeprefix(prefix) for name in environment if name.startswith(prefix)}
    return {
        name: variable_of(similar[0])
        for name, key in names.items()
        if (similar := difflib.get_close_matches(key.lower(), keys, 1, cutoff=0.8))
        and variable_of(similar[0]) != name
    }


@cache
def _validator(key: str) -> TypeAdapter[Any]:
    annotation: Any = FIELDS[key].type
    return TypeAdapter(annotation, config=ConfigDict(strict=True))


def _quoted(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key, ensure_ascii=False)
