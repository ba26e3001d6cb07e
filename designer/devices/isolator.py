"""A bearing: between two nodes, or under a slab on which the whole structure stands."""

from dataclasses import replace
from typing import Any, Self

from designer.devices.base import DampingKeys, Device, MassKeys, StiffnessKeys, mass_at
from designer.errors import ReadError
from plants.nodes import GROUND
from plants.parts import Ends


class Isolator(Device):
    kind, keys, required = "isolator", (StiffnessKeys, DampingKeys, MassKeys), ("stiffness", "damping")
    carries_structure = True

    @classmethod
    def read(cls, table: Any, name: str, ends: Ends) -> Self:
        if ends != (GROUND, GROUND):
            if table.given("mass"):
                raise ReadError('only an isolator under the whole structure has a mass; write at = "ground"')
            return super().read(table, name, ends)
        if not table.given("mass"):
            raise ReadError("under the whole structure it needs the mass of the slab that it carries; add mass")
        bearing = super().read(table, name, (name, GROUND))
        return replace(bearing, parts=replace(mass_at(name, name, table.mass) + bearing.parts, slab=name))
