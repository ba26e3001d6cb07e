"""A spring, with a damper if wanted, that acts once a gap has closed."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from designer.devices.base import Nonlinear
from designer.errors import ReadError
from designer.readers.tables import Measured, Table
from plants.system import Array


class StopKeys(Table):
    gap: Annotated[list[float], Measured("m", "zero or positive", several=True)] = Field(default_factory=list)
    stiffness: Annotated[float | None, Measured("N/m", "positive")] = None
    damping: Annotated[float, Measured("N·s/m", "zero or positive")] = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Stop(Nonlinear):
    """The stretch is free between `least` and `most`."""

    kind, keys, required = "stop", (StopKeys,), ("gap", "stiffness")

    least: float
    most: float
    stiffness: float
    damping: float

    @classmethod
    def read(cls, table: Any, name: str, directions: Array) -> Self:
        if len(table.gap) not in (1, 2):
            raise ReadError("give one gap, or two: for the negative direction, and for the positive")
        least, most = -table.gap[0], table.gap[-1]
        return cls(
            name=name, directions=directions, least=least, most=most, stiffness=table.stiffness, damping=table.damping
        )

    def force(self, stretch: Array, rate: Array) -> Array:
        depth = stretch - np.minimum(np.maximum(stretch, self.least), self.most)
        force = -self.stiffness * depth
        if not self.damping:
            return force
        force = force - self.damping * rate
        return np.where(force * depth < 0, force, 0.0)  # it never pulls
