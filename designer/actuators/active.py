"""An actuator that gives any force within a limit, and changes it no faster than a rate."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from designer.actuators.base import Actuator, Delivery, LimitKeys, Memory, Motion, clipped, for_each_control
from designer.readers.source import Place
from designer.readers.tables import Numbers, Table
from plants.plant import Plant
from plants.system import Array


class ActiveKeys(Table):
    rate_limit: Numbers = None
    anti_windup: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Active(Actuator):
    """With a rate limit it remembers its force, that force's rate as a share of the limit, and its greatest force."""

    kind, keys = "active", (LimitKeys, ActiveKeys)

    rate_limit: Array | None = None
    anti_windup: bool = True

    @classmethod
    def read(cls, table: Any, plant: Plant, place: Place) -> Self | None:
        limits = {}
        if not table.given("limit", "rate_limit"):
            (place / "limit").error('give a limit or a rate_limit, or a kind such as "semi-active"')
        for key in table.given("limit", "rate_limit"):
            with (place / key).trying():
                limits[key] = for_each_control(getattr(table, key), plant, "/s" * (key == "rate_limit"))
        return cls(limit=limits.get("limit"), rate_limit=limits.get("rate_limit"), anti_windup=table.anti_windup)

    def at_rest(self, zeros: Array) -> Memory:
        return () if self.rate_limit is None else (zeros, zeros, zeros + np.finfo(float).tiny)

    def deliver(self, command: Array, motion: Motion, memory: Memory, elapsed: float) -> Delivery:
        force = command if self.limit is None else clipped(command, -self.limit, self.limit)
        if self.rate_limit is not None:
            (before, _, greatest), reach = memory, self.rate_limit * elapsed
            force = clipped(force, before - reach, before + reach)
            if elapsed:
                memory = force, (force - before) / reach, np.maximum(greatest, np.abs(force))
        return Delivery(force, force != command, memory)

    def doubt(self, before: Memory, after: Memory, elapsed: float) -> float:
        if self.rate_limit is None:
            return 0.0
        at_limit = np.maximum(np.abs(before[1]), np.abs(after[1])) > 1 - 1e-6
        return float((at_limit * np.abs(after[1] - before[1]) * self.rate_limit / after[2]).max()) * elapsed / 2
