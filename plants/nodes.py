"""The points of a mechanical model at which a device can act. Its first states are the coordinates q, and then q'."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plants.system import Array

GROUND = "ground"


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each of `places` gives displacements from q: one row, or several for a name such as a car's "wheel".

    `carried` is the point that each actuator holds up, where its force does not show that. `base` is the input, if
    any, that accelerates the frame in which q is measured.
    """

    places: Mapping[str, Array]
    carried: Array | None = None
    base: int | None = None

    @property
    def coordinates(self) -> int:
        return next(iter(self.places.values())).shape[1]


def numbered(displacements: Array, base: int | None = None) -> Nodes:
    """A node for each row, counted from one, and the ground."""
    places = {str(i + 1): displacements[i : i + 1] for i in range(len(displacements))}
    return Nodes(places | {GROUND: np.zeros((1, displacements.shape[1]))}, base=base)


def of_car(wheels: Array, mounts: Array) -> Nodes:
    """Each wheel and the point of the body above it, singly and all at once."""
    places = {"wheel": wheels, "body": mounts}
    singly = {f"{name}{i + 1}": rows[i : i + 1] for name, rows in places.items() for i in range(len(rows))}
    return Nodes(places | (singly if len(wheels) > 1 else {}), carried=mounts)
