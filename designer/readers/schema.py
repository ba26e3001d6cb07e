"""The tables of design files and problem files. Their JSON Schemas are made from these."""

from typing import Annotated, Any, Literal

from pydantic import Field, SkipValidation, WithJsonSchema

from designer.files.limits import MAX_STATES
from designer.readers.tables import Matrix, Measured, Numbers, OneOf, Seconds, Signals, Table, Texts
from plants.roads import ROUGHNESS
from solver.algebra.operands import MAX_SIZE
from solver.driver import METHODS

KINDS = ("h2", "hinf", "variance", "peak", "poles", "growth-rate", "worst-ratio")
STRUCTURES = ("state-feedback", "static-output-feedback", "output-feedback", "none")
_METHODS = ("auto", "two-step", *dict.fromkeys(method for methods in METHODS.values() for method in methods))
_NOT_NEGATIVE = "zero or positive"
_Length = Annotated[float, Measured("m", "positive")]
_Inertia = Annotated[float, Measured("kg·m²", "positive")]
_Masses = Annotated[list[float], Measured("kg", "positive", several=True)]
_Springs = Annotated[list[float], Measured("N/m", _NOT_NEGATIVE, several=True)]
_Dampers = Annotated[list[float], Measured("N·s/m", _NOT_NEGATIVE, several=True)]
_Speed = Annotated[float | None, Measured("m/s", "positive")]
_Roughness = Annotated[str | None, OneOf(*ROUGHNESS)]
_Count = Annotated[int, Field(ge=0, le=MAX_STATES)]
_Size = Annotated[int, Field(ge=1, le=MAX_SIZE)]
_Seed = Annotated[int, Field(ge=0, lt=2**63)]


class QuarterCar(Table):
    model: Literal["quarter-car"]
    sprung_mass: Annotated[float, Measured("kg", "positive")]
    unsprung_mass: _Masses
    suspension_stiffness: _Springs
    suspension_damping: _Dampers
    tire_stiffness: Annotated[list[float], Measured("N/m", "positive", several=True)]
    actuator_lag: Seconds = None


class HalfCar(QuarterCar):
    model: Literal["half-car"]  # type: ignore[assignment]
    pitch_inertia: _Inertia
    front_distance: _Length
    rear_distance: _Length


class FullCar(HalfCar):
    model: Literal["full-car"]  # type: ignore[assignment]
    roll_inertia: _Inertia
    track: _Length


class Chain(Table):
    model: Literal["shear-building", "mass-spring"]
    masses: _Masses
    stiffnesses: _Springs
    dampings: _Dampers
    actuators: list[int] | None = None


class Measurements(Table):
    """A stiffness to be fitted: one row for each test, one column for each degree of freedom."""

    forces: Matrix
    displacements: Matrix
    symmetric: bool = False


class SecondOrder(Table):
    model: Literal["second-order"]
    M: Matrix
    K: SkipValidation[Matrix | Measurements]
    D: Matrix = None
    Bw: Matrix = None
    Bu: Matrix = None


class StateSpace(Table):
    model: Literal["state-space"]
    file: str | None = None
    dt: Seconds = None
    A: Matrix = None
    E: Matrix = None
    Bw: Matrix = None
    Bu: Matrix = None
    Cz: Matrix = None
    Cy: Matrix = None
    Dzw: Matrix = None
    Dzu: Matrix = None
    Dyw: Matrix = None
    Dyu: Matrix = None
    B: Matrix = None
    C: Matrix = None
    D: Matrix = None
    controls: _Count | None = None
    measurements: _Count | None = None


class Controller(Table):
    structure: Annotated[str | None, OneOf(*STRUCTURES)] = None
    sensors: Texts = Field(default_factory=list)
    integrate: Texts = Field(default_factory=list)
    order: _Count | None = None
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
    min_decay: Annotated[float, Measured("rad/s", _NOT_NEGATIVE)] = 0.0
    min_damping: Annotated[float, Measured("", _NOT_NEGATIVE)] = 0.0
    max_frequency: Annotated[float | None, Measured("rad/s", "positive")] = None


class RoadNoise(Table):
    roughness: Annotated[str, OneOf(*ROUGHNESS)] = Field(alias="class")
    speed: Annotated[float, Measured("m/s", "positive")]


class Range(Table):
    scale: Annotated[list[float] | None, Measured("", several=True)] = None
    range: Numbers = None


class Bump(Table):
    height: Numbers
    length: Annotated[float | None, Measured("m", "positive")] = None
    speed: _Speed = None
    duration: Seconds = None


class Random(Table):
    roughness: _Roughness = Field(None, alias="class")
    speed: _Speed = None
    peak: Numbers = None
    seed: _Seed = 0


class Simulation(Table):
    name: str | None = None
    input: str | None = None
    duration: Seconds = None
    record: str | None = None
    units: str | None = None
    dt: Seconds = None
    column: _Size | None = None
    scale: Annotated[float, Measured("")] = 1.0
    step: Numbers = None
    bump: SkipValidation[Bump | float | str | None] = None
    random: SkipValidation[Random | Literal[True] | None] = None


class Solver(Table):
    method: Annotated[str, OneOf(*_METHODS)] = "auto"
    tolerance: Annotated[float, Measured("", "positive")] = 1e-8
    max_iterations: Annotated[int, Field(ge=1, le=100_000)] = 200
    starts: Annotated[int, Field(ge=1, le=1000)] = 1
    seed: _Seed = 0
    theta: Annotated[float, Measured("", "positive")] = 0.001
    line_search: bool = True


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


class Unknown(Table):
    symmetric: _Size | None = None
    shape: Annotated[list[_Size], Field(min_length=2, max_length=2)] | None = None


class Statement(Table):
    minimize: str | None = None
    maximize: str | None = None
    subject_to: Texts = Field(default_factory=list)


class ProblemFile(Table):
    """Matrix inequalities, as on paper."""

    title: str | None = None
    data: SkipValidation[dict[str, Matrix]] = Field(default_factory=dict)
    unknowns: SkipValidation[dict[str, Unknown | Literal["scalar"]]]
    define: SkipValidation[dict[str, Annotated[Any, WithJsonSchema({"type": "string"})]]] = Field(default_factory=dict)
    start: SkipValidation[dict[str, Matrix]] = Field(default_factory=dict)
    problem: SkipValidation[Statement]
    solver: SkipValidation[Solver] = Field(default_factory=dict)  # type: ignore[assignment]


def json_schema(kind: str) -> dict[str, Any]:
    """Of a "design" file or a "problem" file."""
    schema = (DesignFile if kind == "design" else ProblemFile).model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
