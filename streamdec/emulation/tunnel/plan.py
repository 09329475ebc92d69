"""All that is settled about one direction before the tunnel starts."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from streamdec.codes.catalog import load_code
from streamdec.emulation.impairments import Impairments
from streamdec.emulation.tunnel import levels
from streamdec.emulation.tunnel.levels import QUANTITIES, Levels, checked_number
from streamdec.emulation.tunnel.modes import Mode, ladder_for
from streamdec.emulation.tunnel.profile import NO_PROFILE, Profile, read_profile
from streamdec.errors import InputError, as_flag, one_of, whole_number
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.link_format import check_code, checked_pilots
from streamdec.framing.modulation import REAL
from streamdec.receiver.settings import ReceiverSettings

DIRECTIONS = ("forward", "return")
_ADAPTED_CODE = "window-16k"  # unless one is given

Settings = Mapping[str, Any]  # by the flags' names
Spelling = Callable[[str], str]  # a setting's name, as its user wrote it


@dataclass(frozen=True)
class QueuePlan:
    """A limit of 0 bytes or 0 seconds is none."""

    queue: str
    queue_packets: int
    queue_bytes: int
    queue_seconds: float
    codel_target: float
    codel_interval: float

    def checked(self, spelt: Spelling) -> "QueuePlan":
        one_of(spelt("queue"), self.queue, ("fifo", "codel"))
        whole_number(spelt("queue_packets"), self.queue_packets, 1, 1 << 16)
        whole_number(spelt("queue_bytes"), self.queue_bytes, 0, 1 << 32)
        for name, lowest in ("queue_seconds", 0), ("codel_target", 1e-4), ("codel_interval", 1e-4):
            rule = f"from {lowest} to 3600 seconds"
            checked_number(spelt(name), getattr(self, name), lowest, 3600, rule)
        return self


QUEUE_KEYS = [field.name for field in fields(QueuePlan)]


@dataclass(frozen=True)
class LinkPlan:
    """The profile's columns override the `levels`. A link that does not adapt has one mode."""

    modes: list[Mode]
    margin_db: float | None  # None unless it adapts
    levels: Levels
    profile: Profile
    impairments: Impairments
    interleave: int
    queue: QueuePlan
    seed: int
    settings: Settings

    @property
    def adapts(self) -> bool:
        return self.margin_db is not None

    def receiver_settings(self, mode: Mode) -> ReceiverSettings:
        return ReceiverSettings(
            auto_scale=self.impairments.changes_the_gain or self.adapts,  # the meter then sees all
            sync=self.impairments.needs_sync,
            modulation=mode.modulation,
            framing="packets",
            pilots=mode.pilots,
            interleave=self.interleave,
        )

    def check_varying(self, names: Collection[str], spelt: Spelling) -> None:
        """Refuse levels that would mean nothing on this link."""
        for name in names:
            if self.impairments.bsc and QUANTITIES[name] == "signal":
                raise InputError(f"--bsc replaces the noise, so {spelt(name)} would do nothing")
            if self.adapts and (fixed := {"ebn0": "esn0", "symbol_rate": "baud"}.get(name)):
                raise InputError(f"--adapt needs {spelt(fixed)} in place of {spelt(name)}")


def planned(defaults: Settings, layers: Sequence[Settings]) -> LinkPlan:
    """Each layer overrides those before it."""
    given: dict[str, Any] = {}
    for layer in layers:
        if {"modulation", "constellation"} & layer.keys():  # two ways to say one thing
            given |= {key: defaults[key] for key in ("modulation", "constellation")}
        given |= layer
    code = {"code": _ADAPTED_CODE} if given.get("adapt") else {}
    settings = {**defaults, **code, **given}
    margin = checked_number("--adapt-margin", settings["adapt_margin"], -20, 20, "within ±20 dB")
    constant, profile = _levels(defaults, layers)
    impairments = Impairments(**{it.name: settings[it.name] for it in fields(Impairments)})
    plan = LinkPlan(
        _modes(settings, impairments),
        margin if settings["adapt"] else None,
        constant,
        replace(profile, repeats=settings["repeat_profile"]),
        impairments,
        settings["interleave"],
        QueuePlan(*(settings[key] for key in QUEUE_KEYS)).checked(as_flag),
        whole_number("--seed", settings["seed"], 0, 1 << 1024),
        settings,
    )
    plan.check_varying(profile.columns, "{} in the profile".format)
    # --bsc has always let --ebn0 pass
    unused = {"ebn0"} if impairments.bsc else set()
    plan.check_varying(levels.without(constant, profile.columns).keys() - unused, as_flag)
    return plan


def _levels(defaults: Settings, layers: Sequence[Settings]) -> tuple[Levels, Profile]:
    constant = {name: defaults[name] for name in QUANTITIES if defaults[name] is not None}
    profile = NO_PROFILE
    for layer in layers:
        names = [name for name in QUANTITIES if name in layer]
        if both := levels.rivals_in(names):
            raise InputError("give {} or {}, but not both".format(*map(as_flag, both)))
        if "profile" in layer:
            profile = read_profile(layer["profile"]) if layer["profile"] else NO_PROFILE
            if both := levels.rivals_in([*names, *profile.columns]):
                raise InputError(f"give {as_flag(both[0])} or --profile, but not both")
        checked = {name: levels.checked_level(name, layer[name], as_flag(name)) for name in names}
        constant, profile = levels.overlaid(constant, checked), profile.without(names)
    return constant, profile


def _modes(settings: Settings, impairments: Impairments) -> list[Mode]:
    modulation = chosen_modulation(settings["modulation"], settings["constellation"])
    pilots, adapts = settings["pilots"], settings["adapt"]
    if impairments.moves_the_carrier and (modulation != REAL or adapts) and not pilots:
        raise InputError("only pilots can follow this channel's carrier: give --pilots 32")
    if adapts and (settings["constellation"] or impairments.bsc):
        raise InputError("--adapt picks the modulation, so it takes no --constellation or --bsc")
    if adapts and impairments.fading_block:
        raise InputError("--adapt cannot measure through --fading-block: give --doppler instead")
    code = load_code(settings["code"])
    modes = ladder_for(code, pilots) if adapts else [Mode(code, modulation, pilots)]
    for mode in modes:
        check_code(mode.code, checked_pilots(pilots, mode.modulation), settings["interleave"])
        impairments.check_against(mode.modulation, pilots)
    return modes
