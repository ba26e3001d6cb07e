"""The keys of [plant] that give a structure its own damping."""

from typing import Annotated

from pydantic import SkipValidation

from designer.readers.schema.values import NOT_NEGATIVE
from designer.readers.tables import Measured, Table

Ratios = Annotated[list[float] | None, Measured("", NOT_NEGATIVE, several=True)]


class Rayleigh(Table):
    ratio: Ratios = None
    modes: list[int] | None = None
    mass: Annotated[float, Measured("1/s", NOT_NEGATIVE)] = 0.0
    stiffness: Annotated[float, Measured("s", NOT_NEGATIVE)] = 0.0


class DampingKeys(Table):
    damping_ratio: Ratios = None
    rayleigh: SkipValidation[Rayleigh | None] = None
