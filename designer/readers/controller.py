"""The [controller] table: what is fed back, and which entries of the controller are free."""

from dataclasses import dataclass, replace

import numpy as np

from designer.design import Design
from designer.errors import ReadError
from designer.files.matrices import MatrixReader
from designer.readers.schema import design as schema
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import refuse
from plants.filters import integrated, with_sensor_noise
from plants.plant import Plant

_IDLE_KEYS = {
    "state-feedback": ("sensors", "order"),
    "static-output-feedback": ("order",),
    "output-feedback": (),
    "none": ("sensors", "order", "integrate", "pattern"),
}


@dataclass(frozen=True)
class Sensing:
    """The plant with its integrators and noisy sensors."""

    plant: Plant
    structure: str
    sensors: tuple[int, ...]
    names: tuple[str, ...]


def read_sensing(table: schema.Controller, plant: Plant, noisy: bool, place: Place, doubtful: bool) -> Sensing:
    """`doubtful` says that the structure was misspelt, so nothing can be said of the keys that depend on it."""
    structure = table.structure or ("state-feedback" if plant.controls else "none")
    if doubtful:
        structure = "output-feedback" if table.sensors or "y" in plant.outputs.groups else structure
    else:
        refuse(table, _IDLE_KEYS[structure], place, f'with structure = "{structure}"')
    if structure != "none" and not plant.controls:
        (place / "structure").error(
            'the plant has no control input; give it Bu or actuators, or set structure = "none"'
        )
    physical = len(plant.states)
    for signal in table.integrate if structure != "none" else ():
        with (place / "integrate").trying():
            named(plant.outputs, signal)
            if plant.outputs.find(f"{signal}_integral"):
                raise ReadError(f'"{signal}" is listed twice')
            plant = integrated(plant, signal)
    sensors: list[int] = list(plant.states) if structure == "state-feedback" else []
    if structure.endswith("output-feedback"):
        if not table.sensors and "y" not in plant.outputs.groups:
            (place / "sensors").error(f"list the signals that are fed back, from {', '.join(plant.outputs.groups)}")
        for signal in table.sensors or {"y"} & plant.outputs.groups.keys():
            with (place / "sensors").trying():
                if set(rows := named(plant.outputs, signal)) & set(sensors):
                    raise ReadError(f'"{signal}" is listed twice')
                sensors += rows
        sensors += [row for row in plant.states[physical:] if row not in sensors]
    names = tuple(plant.outputs.names(sensors))
    if noisy and structure.endswith("output-feedback") and sensors:
        plant = with_sensor_noise(plant, sensors)
        sensors = list(plant.outputs.groups["measured"])
    return Sensing(plant, structure, tuple(sensors), names)


def with_freedom(design: Design, table: schema.Controller, place: Place) -> Design:
    """With the controller's order and mask, which depend on the goals' filters and on the noise."""
    states, controls, sensors = design.plant.at().order, len(design.plant.controls), len(design.sensors)
    order = 0
    if design.structure == "output-feedback":
        order = states if table.order is None else table.order
        if order > states:
            (place / "order").error(f"the plant has {states} states, and more cannot help; give at most {states}")
    free = np.ones((controls + order, sensors + order), bool)
    if table.pattern is not None and design.controlled:
        with (place / "pattern").trying():
            free = _pattern(table, free, (controls, sensors), design, place)
    design = replace(design, order=order, full_order=order == states, patterned=not free.all())
    free[:controls, :sensors] &= design.passable
    if design.controlled and not free.any():
        (place / ("pattern" if design.patterned else "structure")).error(
            "no entry of the gain is free. A static gain on a noisy sensor makes the variance or H2 norm "
            "of the control "
            'infinite: use structure = "output-feedback", or take the noise off the sensor'
        )
    return replace(design, free=free)


def _pattern(
    table: schema.Controller, free: np.ndarray, gain: tuple[int, int], design: Design, place: Place
) -> np.ndarray:
    mask = MatrixReader(place.source.folder).constant(table.pattern)
    if mask.ndim == 1 and 1 in free.shape and mask.size == free.size:
        mask = mask.reshape(free.shape)
    if mask.shape != free.shape:
        whole = ", and then one of each for each state of the controller, as in [D C; B A]" * (free.shape != gain)
        raise ReadError(
            f"it must be {free.shape[0]}×{free.shape[1]}: a row for each control, and a column for each of "
            f"{', '.join(design.sensor_names[:12])}{whole}"
        )
    if not np.isin(mask, (0, 1)).all() or not mask.any():
        raise ReadError("it must hold only 0 and 1, with at least one 1")
    return mask == 1
