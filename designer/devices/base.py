"""What every kind of device provides."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from designer.readers.tables import Table
from plants.plant import Plant
from plants.system import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Device:
    """Each row of `directions` is one copy of it: the first node's displacement less the second's, from q."""

    kind: ClassVar[str]
    keys: ClassVar[tuple[type[Table], ...]]
    required: ClassVar[tuple[str, ...]] = ()

    name: str
    directions: Array

    @classmethod
    def read(cls, table: Any, name: str, directions: Array) -> Self:
        """Raises `ReadError`."""
        raise NotImplementedError

    def fitted(self, plant: Plant) -> Plant:
        """With its linear part, which every goal sees."""
        return plant


@dataclass(frozen=True, eq=False, kw_only=True)
class Nonlinear(Device):
    """It has a force that only simulations see."""

    def force(self, stretch: Array, rate: Array) -> Array:
        """On the first node. It is zero while the device is idle."""
        raise NotImplementedError
