"""What drives a plant: a road under [noise], and the [[simulate]] tables."""

from typing import Annotated, Literal

from pydantic import Field, SkipValidation

from designer.readers.schema.values import Roughness, Seed, Size, Speed
from designer.readers.tables import Measured, Numbers, OneOf, Seconds, Table
from plants.roads import ROUGHNESS


class RoadNoise(Table):
    roughness: Annotated[str, OneOf(*ROUGHNESS)] = Field(alias="class")
    speed: Annotated[float, Measured("m/s", "positive")]


class Bump(Table):
    height: Numbers
    length: Annotated[float | None, Measured("m", "positive")] = None
    speed: Speed = None
    duration: Seconds = None


class Random(Table):
    roughness: Roughness = Field(None, alias="class")
    speed: Speed = None
    peak: Numbers = None
    seed: Seed = 0


class Simulation(Table):
    name: str | None = None
    input: str | None = None
    duration: Seconds = None
    record: str | None = None
    units: str | None = None
    dt: Seconds = None
    column: Size | None = None
    scale: Annotated[float, Measured("")] = 1.0
    step: Numbers = None
    bump: SkipValidation[Bump | float | str | None] = None
    random: SkipValidation[Random | Literal[True] | None] = None
