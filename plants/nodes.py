"""The points of a mechanical model at which a device can act. Its first states are the coordinates q, and then q'."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from plants.system import Array

GROUND = "ground"


@dataclass(frozen=True, eq=False)
class Base:
    """The input `column` accelerates the frame in which q is measured.

    A node follows it by its share, which is one unless stated. `influence` is q for a unit move of the whole.
    """

    column: int
    influence: Array
    shares: Mapping[str, float] = field(default_factory=dict)

    def share(self, node: str) -> float:
        return self.shares.get(node, 1.0)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each of `places` gives displacements from q: one row, or several for a name such as a car's "wheel".

    `carried` is the point that each actuator holds up, where its force does not show that. The model has `count`
    numbered nodes, of which a large one keeps only some. The last `added` coordinates are those of devices.
    """

    places: Mapping[str, Array]
    carried: Array | None = None
    base: Base | None = None
    count: int = 0
    added: int = 0

    @property
    def coordinates(self) -> int:
        return next(iter(self.places.values())).shape[1]


def numbered(displacements: Array, base: Base | None = None, numbers: Iterable[int] = (), count: int = 0) -> Nodes:
    """A node for each row, and the ground. They count from one, unless they have these `numbers` among `count`."""
    names = [str(number) for number in numbers] or [str(i + 1) for i in range(len(displacements))]
    places = {name: row[None] for name, row in zip(names, displacements)}
    return Nodes(places | {GROUND: np.zeros((1, displacements.shape[1]))}, base=base, count=count or len(displacements))


def of_car(wheels: Array, mounts: Array) -> Nodes:
    """Each wheel and the point of the body above it, singly and all at once."""
    places = {"wheel": wheels, "body": mounts}
    singly = {f"{name}{i + 1}": rows[i : i + 1] for name, rows in places.items() for i in range(len(rows))}
    return Nodes(places | (singly if len(wheels) > 1 else {}), carried=mounts)
