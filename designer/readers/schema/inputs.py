"""What drives a plant: a road under [noise], and the [[simulate]] tables."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SkipValidation

from designer.errors import ReadError, quoted
from designer.readers.schema.values import Roughness, Seed, Size, Speed
from designer.readers.tables import Formula, Measured, Numbers, OneOf, Seconds, Table
from plants.roads import ROUGHNESS
from plants.spectra import WIND


def _channels(value: Any) -> Any:
    if not all(type(one) in (int, str) for one in (value if isinstance(value, list) else [value])):
        raise ReadError(f'it must be a whole number, or a name in quotes such as "NS", not {quoted(value)}')
    return value


Channels = Annotated[int | str | list[int | str] | None, BeforeValidator(_channels)]


class RoadNoise(Table):
    roughness: Annotated[str, OneOf(*ROUGHNESS)] = Field(alias="class")
    speed: Annotated[float, Measured("m/s", "positive")]


class FilteredNoise(Table):
    intensity: Numbers = 1.0
    filter: Formula


class Spectrum(Table):
    spectrum: Annotated[str, OneOf("kanai-tajimi", "clough-penzien", *WIND)]
    intensity: Numbers = None
    rms: Numbers = None
    frequency: Annotated[float, Measured("rad/s", "positive")] = 0.0
    damping: Annotated[float, Measured("", "positive")] = 0.0
    low_frequency: Annotated[float, Measured("rad/s", "positive")] = 0.0
    low_damping: Annotated[float, Measured("", "positive")] = 0.0
    speed: Annotated[float, Measured("m/s", "positive")] = 0.0
    length: Annotated[float, Measured("m", "positive")] = 0.0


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
    profile: str | None = None
    speed: Speed = None
    units: str | None = None
    distance_units: str | None = None
    dt: Seconds = None
    spacing: Annotated[float | None, Measured("m", "positive")] = None
    channel: Channels = None
    column: Size | None = None
    wrapped: bool | None = None
    time_scale: Annotated[float, Measured("", "positive")] = 1.0
    scale: Annotated[float, Measured("")] = 1.0
    step: Numbers = None
    bump: SkipValidation[Bump | float | str | None] = None
    random: SkipValidation[Random | Literal[True] | None] = None
