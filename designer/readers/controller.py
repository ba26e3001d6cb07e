"""The [controller] table: its structure, and what is fed back."""

from dataclasses import dataclass
from typing import Any

from designer.controllers import STRUCTURES, NoControl, OutputFeedback, StateFeedback, Structure
from designer.errors import ReadError
from designer.readers.keys import refuse_foreign
from designer.readers.signals import named
from designer.readers.source import Place
from plants.filters import integrated, with_sensor_noise
from plants.plant import Plant


@dataclass(frozen=True)
class Sensing:
    """The plant with its integrators and noisy sensors."""

    plant: Plant
    structure: type[Structure]
    sensors: tuple[int, ...]
    names: tuple[str, ...]


def read_sensing(table: Any, plant: Plant, noisy: bool, place: Place, doubtful: bool) -> Sensing:
    """`doubtful` says that the structure was misspelt, so nothing can be said of the keys that depend on it."""
    usual = StateFeedback if plant.controls else NoControl
    structure = next((one for one in STRUCTURES if one.kind == table.structure), usual)
    if doubtful:
        structure = OutputFeedback if table.sensors or "y" in plant.outputs.groups else structure
    else:
        refuse_foreign(table, structure, STRUCTURES, place, f'with structure = "{structure.kind}"')
    if structure.acts and not plant.controls:
        (place / "structure").error(
            'the plant has no control input; give it Bu or actuators, or set structure = "none"'
        )
    physical = len(plant.states)
    for signal in table.integrate if structure.acts else ():
        with (place / "integrate").trying():
            named(plant.outputs, signal)
            if plant.outputs.find(f"{signal}_integral"):
                raise ReadError(f'"{signal}" is listed twice')
            plant = integrated(plant, signal)
    sensors = structure.senses(table, plant, list(plant.states[physical:]), place)
    names = tuple(plant.outputs.names(sensors))
    if noisy and structure.has_sensors and sensors:
        plant = with_sensor_noise(plant, sensors)
        sensors = list(plant.outputs.groups["measured"])
    return Sensing(plant, structure, tuple(sensors), names)
