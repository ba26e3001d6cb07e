"""The [noise] table: intensities of the disturbances, a road's roughness, and noise on the sensors."""

from dataclasses import dataclass, field
from typing import Any

from designer.errors import ReadError
from designer.files.units import quantity
from designer.readers.schema import inputs as schema
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import entries, read
from plants.plant import Plant
from plants.roads import Road

ROAD_NOISE = "road noise"  # the inputs that drive the road's shaping filter


@dataclass(frozen=True)
class Noise:
    """`intensities` are by column of the plant's inputs, and 1 where absent."""

    intensities: dict[int, float] = field(default_factory=dict)
    road: Road | None = None


def intensities(value: Any, count: int) -> list[float]:
    found = [quantity(entry) for entry in value] if isinstance(value, list) else [quantity(value)] * count
    if len(found) != count or min(found) < 0:
        raise ReadError(f"give one intensity, or one for each of the {count} components, none negative")
    return found


def read_noise(raw: Any, plant: Plant, place: Place) -> Noise:
    """The plant has an input `sensor` if the table asks for one that it can have."""
    found, road = dict[int, float](), None
    for name, value in entries(raw, place).items():
        with (place / name).trying():
            if name == "sensor" and name not in plant.inputs.groups:
                raise ReadError(
                    'it does nothing without sensors; remove it, or set controller.structure = "output-feedback"'
                )
            columns = named(plant.inputs, name)
            if not isinstance(value, dict):
                found |= dict(zip(columns, intensities(value, len(columns))))
            elif name != "road" or not plant.wheels:
                raise ReadError("give an intensity; only a vehicle's road has a class and a speed")
            elif table := read(schema.RoadNoise, value, place / name):
                road = Road(table.roughness, table.speed)
    return Noise(found, road)
