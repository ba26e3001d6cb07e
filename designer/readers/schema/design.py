"""The tables of a design file."""

from typing import Annotated, Literal

from pydantic import Field, SkipValidation

from designer.readers.schema.inputs import RoadNoise, Simulation
from designer.readers.schema.plant import Chain, FullCar, HalfCar, QuarterCar, SecondOrder, StateSpace
from designer.readers.schema.settings import Solver
from designer.readers.schema.values import NOT_NEGATIVE, Count
from designer.readers.tables import Matrix, Measured, Numbers, OneOf, Signals, Table, Texts

KINDS = ("h2", "hinf", "variance", "peak", "poles", "growth-rate", "worst-ratio")
STRUCTURES = ("state-feedback", "static-output-feedback", "output-feedback", "none")


class Controller(Table):
    structure: Annotated[str | None, OneOf(*STRUCTURES)] = None
    sensors: Texts = Field(default_factory=list)
    integrate: Texts = Field(default_factory=list)
    order: Count | None = None
    pattern: Matrix = None


class Filter(Table):
    num: Annotated[list[float], Measured("", several=True)]
    den: Annotated[list[float], Measured("", several=True)]


class Goal(Table):
    kind: Annotated[str, OneOf(*KINDS)]
    name: str | None = None
    source: Signals = Field(None, alias="from")
    to: Signals = None
    weight: SkipValidation[Filter | Literal["wk", "wd"] | None] = None
    below: Numbers = None
    below_passive: Annotated[list[float] | None, Measured("", "positive", several=True)] = None
    min_decay: Annotated[float, Measured("rad/s", NOT_NEGATIVE)] = 0.0
    min_damping: Annotated[float, Measured("", NOT_NEGATIVE)] = 0.0
    max_frequency: Annotated[float | None, Measured("rad/s", "positive")] = None


class Range(Table):
    scale: Annotated[list[float] | None, Measured("", several=True)] = None
    range: Numbers = None


class DesignSolver(Solver):
    refine: bool = True


class DesignFile(Table):
    """A plant, a controller structure and goals."""

    title: str | None = None
    plant: SkipValidation[QuarterCar | HalfCar | FullCar | Chain | SecondOrder | StateSpace]
    parameters: SkipValidation[dict[str, Numbers]] = Field(default_factory=dict)
    controller: SkipValidation[Controller] = Field(default_factory=dict)  # type: ignore[assignment]
    minimize: SkipValidation[Goal | None] = None
    require: SkipValidation[list[Goal]] = Field(default_factory=list)
    noise: SkipValidation[dict[str, Numbers | RoadNoise]] = Field(default_factory=dict)
    tune: SkipValidation[dict[str, Range]] = Field(default_factory=dict)
    uncertain: SkipValidation[dict[str, Range]] = Field(default_factory=dict)
    simulate: SkipValidation[list[Simulation]] = Field(default_factory=list)
    solver: SkipValidation[DesignSolver] = Field(default_factory=dict)  # type: ignore[assignment]
