"""How a goal weights one of its signals, kept for the report."""

from dataclasses import dataclass

import numpy as np

from plants.realisation import Factored
from plants.system import Array, System


@dataclass(frozen=True, eq=False)
class Weighting:
    """The signal's rows or columns before any weight, and the number and the filters that multiply them."""

    name: str
    indices: tuple[int, ...]
    size: float
    filters: tuple[Factored | System, ...] = ()

    def magnitude(self, frequencies: Array, dt: float | None) -> Array:
        points = 1j * frequencies if dt is None else np.exp(1j * frequencies * dt)
        values = [one.at(points)[:, 0, 0] if isinstance(one, System) else one(points) for one in self.filters]
        return self.size * np.abs(np.prod([np.ones(len(points)), *values], axis=0))
