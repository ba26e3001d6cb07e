"""What every kind of device provides."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from designer.readers.tables import Measured, Table
from plants.parts import DAMPER, INERTER, SPRING, Element, Ends, Parts
from plants.system import Array

_DERIVATIVES = {"stiffness": SPRING, "damping": DAMPER, "inertance": INERTER}


class StiffnessKeys(Table):
    stiffness: Annotated[float, Measured("N/m", "zero or positive")] = 0.0


class DampingKeys(Table):
    damping: Annotated[float, Measured("N·s/m", "zero or positive")] = 0.0


class InertanceKeys(Table):
    inertance: Annotated[float, Measured("kg", "zero or positive")] = 0.0


class MassKeys(Table):
    mass: Annotated[float, Measured("kg", "positive")] = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Device:
    """By default, a spring, a damper and an inerter side by side between its ends, as far as the table gives them."""

    kind: ClassVar[str]
    keys: ClassVar[tuple[type[Table], ...]] = ()
    required: ClassVar[tuple[str, ...]] = ()
    active: ClassVar[bool] = False  # it has a control force between its ends
    hangs: ClassVar[bool] = False  # its first end is a node of its own, and its second the one that it is `at`
    has_two_ends: ClassVar[bool] = True
    carries_structure: ClassVar[bool] = False  # if it is at the ground

    name: str
    ends: Ends
    parts: Parts

    @classmethod
    def read(cls, table: Any, name: str, ends: Ends) -> Self:
        """Raises `ReadError`. An end that has the device's name is a node of its own."""
        values = {key: getattr(table, key) for key in table.given(*_DERIVATIVES)}
        return cls(name=name, ends=ends, parts=cls.side_by_side(name, ends, values))

    @classmethod
    def side_by_side(cls, name: str, ends: Ends, values: dict[str, float]) -> Parts:
        elements = tuple(Element(name, key, value, _DERIVATIVES[key], *ends) for key, value in values.items())
        own = {name: ends[ends[0] == name]} if name in ends else {}
        return Parts(own, elements, {name: ends}, (name,) * cls.active)


def mass_at(node: str, name: str, mass: float) -> Parts:
    return Parts(elements=(Element(name, "mass", mass, INERTER, node, None),))


@dataclass(frozen=True, eq=False, kw_only=True)
class Nonlinear(Device):
    """It has a force that only simulations see.

    Each row of `directions` is one copy of it: the first node's displacement less the second's, from q.
    """

    directions: Array

    def force(self, stretch: Array, rate: Array) -> Array:
        """On the first node. It is zero while the device is idle."""
        raise NotImplementedError
