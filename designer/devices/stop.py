"""A spring, with a damper if wanted, that acts once a gap has closed."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from designer.devices.base import DampingKeys, Nonlinear, StiffnessKeys
from designer.errors import ReadError
from designer.readers.tables import Measured, Table
from plants.parts import Ends, Parts
from plants.system import Array


class StopKeys(Table):
    gap: Annotated[list[float], Measured("m", "zero or positive", several=True)] = Field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class Stop(Nonlinear):
    """The stretch is free between `least` and `most`."""

    kind, keys, required = "stop", (StopKeys, StiffnessKeys, DampingKeys), ("gap", "stiffness")

    least: float
    most: float
    stiffness: float
    damping: float

    @classmethod
    def read(cls, table: Any, name: str, ends: Ends) -> Self:
        if len(table.gap) not in (1, 2):
            raise ReadError("give one gap, or two: for the negative direction, and for the positive")
        if not table.stiffness:
            raise ReadError("its stiffness must be positive")
        values = {"least": -table.gap[0], "most": table.gap[-1], "stiffness": table.stiffness, "damping": table.damping}
        return cls(name=name, ends=ends, parts=Parts(), directions=np.zeros(0), **values)

    def force(self, stretch: Array, rate: Array) -> Array:
        depth = stretch - np.minimum(np.maximum(stretch, self.least), self.most)
        force = -self.stiffness * depth
        if not self.damping:
            return force
        force = force - self.damping * rate
        return np.where(force * depth < 0, force, 0.0)  # it never pulls
