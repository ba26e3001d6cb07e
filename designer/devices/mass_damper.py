"""A mass on a spring and a damper: tuned, with an inerter, or driven by an actuator."""

from typing import Annotated, Any, Self

import numpy as np

from designer.devices.base import DampingKeys, Device, InertanceKeys, MassKeys, StiffnessKeys, mass_at
from designer.errors import ReadError
from designer.readers.tables import Measured, Node, Table
from plants.nodes import GROUND
from plants.parts import INERTER, Element, Ends, Parts

_MOST_RATIO = 2.0


class TuningKeys(Table):
    frequency: Annotated[float, Measured("rad/s", "positive")] = 0.0
    damping_ratio: Annotated[float, Measured("", "zero or positive")] = 0.0
    inerter_to: Node = GROUND


class TunedMassDamper(Device):
    kind, required, hangs, has_two_ends = "tuned-mass-damper", ("mass",), True, False
    keys = (MassKeys, StiffnessKeys, DampingKeys, InertanceKeys, TuningKeys)

    @classmethod
    def read(cls, table: Any, name: str, ends: Ends) -> Self:
        for pair in (("stiffness", "frequency"), ("damping", "damping_ratio")):
            if len(given := table.given(*pair)) > 1 or not (given or cls.active):
                raise ReadError(f"give either {' or '.join(pair)}")
        if table.given("inerter_to") and not table.given("inertance"):
            raise ReadError("inerter_to does nothing without an inertance; add one, or remove it")
        if table.damping_ratio > _MOST_RATIO:
            raise ReadError('damping_ratio is a share of critical damping; write 0.1, or "10 %"')
        inertia = table.mass + table.inertance
        stiffness = table.stiffness or inertia * table.frequency**2
        damping = table.damping or 2 * table.damping_ratio * float(np.sqrt(stiffness * inertia))
        inerter = Element(name, "inertance", table.inertance, INERTER, name, str(table.inerter_to))
        parts = mass_at(name, name, table.mass) + cls.side_by_side(
            name, ends, {"stiffness": stiffness, "damping": damping}
        )
        return cls(name=name, ends=ends, parts=parts + Parts(elements=(inerter,) * len(table.given("inertance"))))


class ActiveMassDamper(TunedMassDamper):
    kind, active = "active-mass-damper", True
