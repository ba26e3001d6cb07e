"""The [actuator] table, and what it asks of the others."""

from typing import Any

from designer.actuators import ACTUATORS, Active, Actuator, Damper
from designer.controllers import OutputFeedback
from designer.design import Design
from designer.devices import Nonlinear
from designer.readers.keys import refuse_foreign
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import read
from plants.plant import Plant


def read_actuator(raw: Any, plant: Plant | None, place: Place) -> Actuator | None:
    """`plant` is the model, before anything is added for the controller or the goals."""
    if raw is None:
        return None
    before, table = len(place.mistakes), read(schema.Actuator, raw, place)
    if table is None or plant is None or len(place.mistakes) > before:
        return None
    if not plant.controls:
        place.error("the plant has no control input; give it Bu or actuators, or remove this table")
        return None
    kind = next((one for one in ACTUATORS if one.kind == table.kind), Active)
    refuse_foreign(table, kind, ACTUATORS, place, f'with kind = "{kind.kind}"')
    return kind.read(table, plant, place)


def check_hardware(design: Design, root: Place) -> None:
    """What only the tables together can show."""
    actuator = design.actuator
    if actuator is not None and not (design.controlled and design.controller.closes_loop):
        (root / "actuator").error("it does nothing without feedback; remove it, or choose another controller.structure")
    elif isinstance(actuator, Damper):
        if "control delivered" in design.stated_plant.inputs.groups:
            (root / "controller" / "delay").error(
                "it would delay the damper's own force; add a sample_time, so that it delays only the command"
            )
        if actuator.measured_force and not isinstance(design.controller, OutputFeedback):
            (root / "actuator" / "measured_force").error(
                'it needs structure = "output-feedback"; another controller can list the force among its sensors'
            )
        if design.stated_plant.integrals:
            (root / "controller" / "integrate").warn("a damper cannot hold a steady force, so an integral may wind up")
        if not design.excitations:
            (root / "actuator").warn(
                "every figure is that of an actuator that gives any force; add a [[simulate]] to see the damper"
            )
    if not design.excitations and any(isinstance(device, Nonlinear) for device in design.devices):
        (root / "device").warn("a stop acts only in simulations; add a [[simulate]]")
