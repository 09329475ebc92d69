"""The channel against time: the plan's levels, under its profile, under what the user has set."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamdec.emulation.tunnel import levels
from streamdec.emulation.tunnel.levels import Levels
from streamdec.emulation.tunnel.plan import LinkPlan

_SLOT_SECONDS, _SLOTS_AT_ONCE = 0.001, 4096  # --loss takes whole slots
_ROUNDING_SLOTS = 1e-4


class Conditions:
    def __init__(self, plan: LinkPlan, seed: int) -> None:
        self._plan, self._seed = plan, seed
        self._set: Levels = {}

    def change(self, changes: Mapping[str, float | None]) -> None:
        """None gives a quantity back to the plan."""
        given = {name: value for name, value in changes.items() if value is not None}
        self._set = levels.without(self._set, changes) | given

    def levels_at(self, seconds: float) -> tuple[Levels, float]:
        """And until when they hold."""
        stair, until = self._plan.profile.stair_at(seconds)
        return levels.overlaid(levels.overlaid(self._plan.levels, stair), self._set), until

    def delay_at(self, seconds: float) -> float:
        """It follows a profile's slope exactly."""
        name, plan = "propagation_delay", self._plan
        if name in plan.profile.columns and name not in self._set:
            return plan.profile.at(seconds, name)
        return self._set.get(name, plan.levels[name])

    def is_lost_at(self, seconds: float) -> tuple[bool, float]:
        """Whether `--loss` takes the samples, and until when that holds."""
        if not (share := self._plan.impairments.loss):
            return False, math.inf
        slot = int(seconds / _SLOT_SECONDS + _ROUNDING_SLOTS)
        lost = _lost_slots(self._seed, slot // _SLOTS_AT_ONCE, share)[slot % _SLOTS_AT_ONCE :]
        alike = int(np.argmax(lost != lost[0])) or lost.size
        return bool(lost[0]), (slot + alike) * _SLOT_SECONDS


@lru_cache(maxsize=4)
def _lost_slots(seed: int, block: int, share: float) -> NDArray[np.bool_]:
    return np.random.default_rng([seed, 1, block]).random(_SLOTS_AT_ONCE) < share
