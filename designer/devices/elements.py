"""The devices that are one element each: a spring, a damper, an inerter, a mass, and a force."""

from typing import Any, Self

from designer.devices.base import DampingKeys, Device, InertanceKeys, MassKeys, StiffnessKeys, mass_at
from plants.parts import Ends


class Spring(Device):
    kind, keys, required = "spring", (StiffnessKeys, DampingKeys), ("stiffness",)


class Damper(Device):
    kind, keys, required = "damper", (DampingKeys, StiffnessKeys), ("damping",)


class Inerter(Device):
    kind, keys, required = "inerter", (InertanceKeys, DampingKeys, StiffnessKeys), ("inertance",)


class Force(Device):
    kind, keys, active = "actuator", (StiffnessKeys, DampingKeys), True


class Brace(Force):
    """An actuator with the brace's own stiffness beside it."""

    kind = "brace"


class Mass(Device):
    kind, keys, required, has_two_ends = "mass", (MassKeys,), ("mass",), False

    @classmethod
    def read(cls, table: Any, name: str, ends: Ends) -> Self:
        return cls(name=name, ends=ends, parts=mass_at(ends[0], name, table.mass))
