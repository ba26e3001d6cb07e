"""A viscous damper whose coefficient is set at once, so that its force comes nearest to the command."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from designer.actuators.base import Damper, DamperKeys, Delivery, LimitKeys, Memory, Motion, clipped, for_each_control
from designer.readers.source import Place
from designer.readers.tables import Measured, Table
from plants.plant import Plant
from plants.system import Array


class SemiActiveKeys(Table):
    damping: Annotated[list[float], Measured("N·s/m", "zero or positive", several=True)] = Field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class SemiActive(Damper):
    kind, keys = "semi-active", (LimitKeys, DamperKeys, SemiActiveKeys)
    setting, unit = "damping", "N·s/m"

    @classmethod
    def read(cls, table: Any, plant: Plant, place: Place) -> Self | None:
        common, limit = cls.common(table, plant, place), None
        if table.limit is not None:
            with (place / "limit").trying():
                limit = for_each_control(table.limit, plant)
        if len(table.damping) != 2 or not table.damping[0] < table.damping[1]:
            (place / "damping").error('give the least and then the greatest coefficient, as in [300, "3 kN*s/m"]')
            return None
        return cls(low=table.damping[0], high=table.damping[1], limit=limit, **common)

    @property
    def typical_damping(self) -> float:
        return self.high

    def deliver(self, command: Array, motion: Motion, memory: Memory, elapsed: float) -> Delivery:
        against = -motion.rate
        soft, hard = self.low * against, self.high * against
        force = clipped(command, np.minimum(soft, hard), np.maximum(soft, hard))
        if self.limit is not None:
            force = clipped(force, -self.limit, self.limit)
        return Delivery(force, force != command)
