"""The [actuator] and [[device]] tables."""

from collections.abc import Sequence
from typing import Any

from designer.actuators import ACTUATORS, Active, Actuator, Damper
from designer.controllers import OutputFeedback
from designer.design import Design
from designer.devices import DEVICES, Device, Nonlinear
from designer.errors import ReadError, quoted, suggestion
from designer.readers.keys import refuse_foreign
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import read, repeated
from plants.nodes import GROUND, Nodes
from plants.plant import Plant
from plants.system import Array

MAX_DEVICES = 200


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


def read_devices(raws: Any, plant: Plant | None, place: Place) -> tuple[Plant | None, tuple[Device, ...]]:
    """The plant with the devices' linear parts, and the devices."""
    devices: list[Device] = []
    if len(raws := repeated(raws, place)) > MAX_DEVICES:
        place.error(f"there are {len(raws)} devices, and the limit is {MAX_DEVICES}")
    for index, raw in enumerate(raws[:MAX_DEVICES]):
        before, table = len(place.mistakes), read(schema.Device, raw, place / index)
        if table is None or plant is None or len(place.mistakes) > before:
            continue
        if (device := _device(table, plant, devices, place / index)) is not None:
            plant = device.fitted(plant)
            devices.append(device)
    return plant, tuple(devices)


def _device(table: Any, plant: Plant, earlier: Sequence[Device], place: Place) -> Device | None:
    before, kind = len(place.mistakes), next(one for one in DEVICES if one.kind == table.kind)
    refuse_foreign(table, kind, DEVICES, place, f'with kind = "{kind.kind}"')
    for key in (key for key in kind.required if not table.given(key)):
        (place / key).error("this key is missing; add it")
    alike = sum(device.kind == kind.kind for device in earlier)
    name = table.name or (f"{kind.kind}{alike + 1}" if alike else kind.kind)
    if any(device.name == name for device in earlier):
        (place / "name").error(f"another device is called {quoted(name)}; give each its own name")
    with (place / ("at" if table.given("at") else "between")).trying():
        directions = _directions(table, plant.nodes)
    if len(place.mistakes) == before:
        with place.trying():
            return kind.read(table, name, directions)
    return None


def _directions(table: Any, nodes: Nodes | None) -> Array:
    if nodes is None:
        raise ReadError('this model has no nodes; use a car, a chain or model = "second-order"')
    if len(table.given("at", "between")) != 1 or (table.given("between") and len(table.between) != 2):
        raise ReadError("give either two nodes, as in between = [1, 2], or with at one that is joined to the ground")
    if table.given("at") and GROUND not in nodes.places:
        raise ReadError('a car has no node on the ground; write between = ["wheel", "body"]')
    first, second = (_place(nodes, node) for node in table.between or (table.at, GROUND))
    if len(first) != len(second):
        raise ReadError('name one corner at both ends, as in ["wheel1", "body1"], or all, as in ["wheel", "body"]')
    if not (directions := first - second).any():
        raise ReadError("its two ends move as one; give two different nodes")
    return directions


def _place(nodes: Nodes, node: Any) -> Array:
    if type(node) in (int, str) and (name := str(node).lower()) in nodes.places:
        return nodes.places[name]
    count = sum(name.isdigit() for name in nodes.places)
    advice = f'give a number from 1 to {count}, or "{GROUND}"' if count else suggestion(str(node), nodes.places)
    raise ReadError(f"there is no node {quoted(node)}; {advice}")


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
